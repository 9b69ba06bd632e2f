package train

import (
	"math"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/elementary"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
)

// The optimizers.
const (
	adam = "adam"
	sgd  = "sgd"
)

var defaultRates = map[string]float64{adam: 0.01, sgd: 0.02}

// A descent is one cycle of stochastic gradient descent: its learning rate
// rises briefly to Peak, and then falls to 0 along a cosine.
type descent struct {
	Optimizer    string
	Peak         float64
	Step, Length int
	Weights      packed.Float32s
	Adam         adamState
}

// fits reports whether a stored descent can go on with so many weights.
func (d *descent) fits(weights int) bool {
	return len(d.Weights) == weights && len(d.Adam.Mean) == len(d.Adam.Square) && (len(d.Adam.Mean) == 0 || len(d.Adam.Mean) == weights)
}

// progress returns the share of the peak that the schedule allows now.
func (d *descent) progress() float64 {
	warmUp := min(1, float64(d.Step+1)/min(50, max(1, float64(d.Length)/10)))
	return warmUp * (1 + elementary.Cos(math.Pi*float64(d.Step)/float64(d.Length))) / 2
}

func (d *descent) rate() float64 { return float64(d.Peak * d.progress()) }

// penalty returns the weight of a control's excess over its bounds. It fades
// with the learning rate, so that in the end only the cost is minimised.
func (d *descent) penalty() float32 { return float32(method.FullKnob * d.progress()) }

// update takes a step, and returns the norm of the gradient.
func (d *descent) update(o *simulate.Outcome, particles int) (norm float64) {
	agents := float64(o.Populations) * float64(particles)
	norm = math.Sqrt(simulate.SquaredNorm(o.Gradient)) / agents
	if d.Optimizer == adam {
		d.Adam.update(d.Weights, o.Gradient, 1/agents, norm, d.rate())
	} else {
		step := d.rate() / agents
		for i, g := range o.Gradient {
			d.Weights[i] = float32(float64(d.Weights[i]) - float64(step*float64(g)))
		}
	}
	d.Step++
	return norm
}
