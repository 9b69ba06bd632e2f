package optimizer

import (
	"math"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/elementary"
	"github.com/meanfield-go/meanfield/solver/internal/network"
)

// The learning rate rises over this share of a cycle, but over no more than so many steps.
const warmUpShare, longestWarmUp = 0.1, 50

// A Cycle is some steps of descent, whose learning rate rises briefly to
// Peak, and then falls to 0 along a cosine. Its keys are a stored format.
type Cycle struct {
	Optimizer Name            `cbor:"optimizer"`
	Peak      float64         `cbor:"peak"`
	Step      int             `cbor:"step"`
	Length    int             `cbor:"length"`
	Weights   packed.Float32s `cbor:"weights"`
	Memory    Memory          `cbor:"memory"`
}

// Done reports whether the cycle has taken all its steps.
func (c *Cycle) Done() bool { return c.Step >= c.Length }

// Share returns the share of the peak that the schedule allows now.
func (c *Cycle) Share() float64 {
	warmUp := min(1, float64(c.Step+1)/min(longestWarmUp, max(1, warmUpShare*float64(c.Length))))
	return warmUp * (1 + elementary.Cos(math.Pi*float64(c.Step)/float64(c.Length))) / 2
}

// Rate returns the learning rate now.
func (c *Cycle) Rate() float64 { return float64(c.Peak * c.Share()) }

// Descend takes a step, given the sum of the gradients of so many agents, which it overwrites.
// The weights are those of some networks, one after another.
func (c *Cycle) Descend(networks []network.Shape, sum []float32, agents int) {
	var layers []network.Layer
	offset := 0
	for _, shape := range networks {
		for _, l := range shape.Layers() {
			l.Offset += offset
			layers = append(layers, l)
		}
		offset += shape.Size()
	}
	for i := range sum {
		sum[i] /= float32(agents)
	}
	c.Optimizer.Optimizer().Update(&c.Memory, layers, c.Weights, sum, c.Rate())
	c.Step++
}
