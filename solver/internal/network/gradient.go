package network

import "github.com/meanfield-go/meanfield/solver/internal/kernel"

// fewOutputs is the most outputs for which dot products beat a padded matrix product.
const fewOutputs = 6

// A Gradient accumulates the gradient of a network's weights, in the layout
// that the kernels write fastest.
type Gradient struct{ layers []layerGradient }

// A layerGradient uses one of its two forms.
type layerGradient struct {
	Layer
	matrix   []float32         // [input][output, padded]
	partials []kernel.Partials // [output][input]
}

// NewGradient returns a gradient of zero.
func (s Shape) NewGradient() *Gradient {
	g := &Gradient{}
	for _, l := range s.Layers() {
		lg := layerGradient{Layer: l}
		if stride := kernel.Padded(l.Outputs); l.Outputs > fewOutputs {
			lg.matrix = kernel.NewFloats((l.Inputs + 1) * stride)
		} else {
			lg.partials = make([]kernel.Partials, l.size())
		}
		g.layers = append(g.layers, lg)
	}
	return g
}

// Clear sets g to zero.
func (g *Gradient) Clear() {
	for _, l := range g.layers {
		clear(l.matrix)
		clear(l.partials)
	}
}

// AddTo adds g to a vector that is laid out like the weights.
func (g *Gradient) AddTo(flat []float32) {
	for _, l := range g.layers {
		for input := range l.Inputs + 1 {
			row := flat[l.Index(input, 0):][:l.Outputs]
			if l.partials != nil {
				for output := range row {
					row[output] += l.partials[output*(l.Inputs+1)+input].Total()
				}
				continue
			}
			for output, v := range l.matrix[input*kernel.Padded(l.Outputs):][:len(row)] {
				row[output] += v
			}
		}
	}
}

// GradientBytes returns the memory that a Gradient holds.
func (s Shape) GradientBytes() float64 {
	total := 0
	for _, l := range s.Layers() {
		columns := kernel.Padded(l.Outputs)
		if l.Outputs <= fewOutputs {
			columns = l.Outputs * len(kernel.Partials{})
		}
		total += 4 * (l.Inputs + 1) * columns
	}
	return float64(total)
}
