// Package curve follows a run's progress: its loss so far, in bounded memory, and its pace.
package curve

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver"
	"github.com/meanfield-go/meanfield/transport"
)

const mostPoints = 400

// A Curve is the loss at evenly thinned iterations, and at the latest. The zero value is empty.
type Curve struct {
	points []transport.LossPoint
	// halvings says how far apart the points are.
	halvings int
}

// Add takes the progress after a round. Rounds that are no SGD step of a method repeat the loss, and are passed over.
func (c *Curve) Add(p solver.Progress) {
	c.dropFrom(p.Iteration + 1) // a new leader goes back to a checkpoint
	n := len(c.points)
	if p.Stage != solver.Training || p.Loss == 0 || n > 0 && (c.points[n-1].Iteration == p.Iteration || c.points[n-1].Loss == p.Loss) {
		return
	}
	if n > 1 && c.points[n-1].Iteration-c.points[n-2].Iteration < 1<<c.halvings { // it was kept only as the latest
		c.points = c.points[:n-1]
	}
	c.points = append(c.points, transport.LossPoint{Iteration: p.Iteration, Method: p.Method, Loss: p.Loss})
	if len(c.points) > mostPoints {
		c.halve()
	}
}

// Merge takes another observer's points in place of its own, from where those begin.
func (c *Curve) Merge(points []transport.LossPoint) {
	if len(points) == 0 {
		return
	}
	c.dropFrom(points[0].Iteration)
	for len(c.points) > mostPoints {
		c.halve()
	}
	c.points = append(c.points, points...)
}

func (c *Curve) dropFrom(iteration int) {
	for len(c.points) > 0 && c.points[len(c.points)-1].Iteration >= iteration {
		c.points = c.points[:len(c.points)-1]
	}
}

// halve keeps every second point, and the last.
func (c *Curve) halve() {
	kept := c.points[:0]
	for i, point := range c.points {
		if i%2 == 0 || i == len(c.points)-1 {
			kept = append(kept, point)
		}
	}
	c.points, c.halvings = kept, c.halvings+1
}

// Points returns a copy of the points, in order.
func (c *Curve) Points() []transport.LossPoint { return slices.Clone(c.points) }
