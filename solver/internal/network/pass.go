package network

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/kernel"
)

// A tape is what the backward pass needs of a tile's forward pass. For each hidden layer,
// from the last to the first, it holds all that the next layer sees, and then the activation's slopes.

// TapeRows returns the length of a tape.
func (s Shape) TapeRows() int { return s.tapeFrom(s.repeated()) }

// repeated returns how many hidden layers the backward pass computes again, even with
// a tape. With few inputs, the first layer takes less time to compute than to fetch.
func (s Shape) repeated() int {
	const fewInputs = 16
	if s.Inputs > fewInputs {
		return 0
	}
	return min(1, len(s.Hidden))
}

// tapeFrom returns the rows for the hidden layers from one on.
func (s Shape) tapeFrom(first int) (rows int) {
	for i, l := range s.Layers()[first+1:] {
		rows += l.Inputs + 1 + s.Hidden[first+i]
	}
	return rows
}

// PassBytes returns about the memory that a Pass holds.
func (s Shape) PassBytes() float64 { return 4 * kernel.Lanes * float64(s.tapeFrom(0)+3*s.widest()) }

func (s Shape) widest() int {
	return kernel.Padded(slices.Max(append([]int{s.Outputs}, s.Hidden...)) + s.Inputs + 1)
}

// A Pass takes tiles through a network. It holds one thread's scratch memory,
// which is small enough to stay in cache from layer to layer.
type Pass struct {
	net    *Network
	k      *kernel.Set
	layers []layerPass
	// turns hold a layer's input and output in turn, or the gradients at those.
	turns    [2][]kernel.Tile
	tape     []kernel.Tile // for a caller who keeps none
	repeated int
	deltaT   []float32
}

// A layerPass is the products of one layer, and where the tape has its input.
type layerPass struct {
	Layer
	forward, toHidden, toInputs, gradient *kernel.Multiplier
	// hidden is how many of its inputs are neurons.
	hidden, tapeRow int
}

// NewPass returns a Pass through n, whose products advance a prefetch.
func (n *Network) NewPass(k *kernel.Set, ahead *kernel.Prefetch) *Pass {
	width := n.widest()
	p := &Pass{
		net: n, k: k, turns: [...][]kernel.Tile{kernel.NewTiles(width), kernel.NewTiles(width)},
		tape: kernel.NewTiles(n.tapeFrom(0)), repeated: n.repeated(), deltaT: kernel.NewFloats(width * kernel.Lanes),
	}
	overAgents := func(rows, inner int, add bool) *kernel.Multiplier {
		return k.NewMultiplier(kernel.Product{Rows: rows, Inner: inner, Columns: kernel.Lanes, CStride: kernel.Lanes, AStride: inner, BStride: kernel.Lanes, Add: add}, ahead)
	}
	for i, l := range n.layers {
		lp, last, padded := layerPass{Layer: l, forward: overAgents(l.Outputs, l.Inputs+1, false)}, i == len(n.Hidden), kernel.Padded(l.Outputs)
		if i > 0 {
			lp.hidden = n.Hidden[i-1]
			lp.toHidden, lp.tapeRow = overAgents(lp.hidden, l.Outputs, false), n.tapeFrom(i)
		}
		if (i == 0 || last) && n.Inputs > 0 {
			lp.toInputs = overAgents(n.Inputs, l.Outputs, !last)
		}
		lp.gradient = k.NewMultiplier(kernel.Product{Rows: l.Inputs + 1, Inner: kernel.Lanes, Columns: l.Outputs, CStride: padded, AStride: kernel.Lanes, BStride: padded, Add: true}, ahead)
		p.layers = append(p.layers, lp)
	}
	return p
}

// on returns a later layer's input on a tape, and the slopes of the neurons in it.
func (l *layerPass) on(tape []kernel.Tile) (seen, slopes []kernel.Tile) {
	return tape[l.tapeRow:][:l.Inputs+1], tape[l.tapeRow+l.Inputs+1:][:l.hidden]
}

// Forward computes the outputs, and fills the tape unless that is nil. The inputs must end with an extra row of ones.
func (p *Pass) Forward(outputs, inputs, tape []kernel.Tile) {
	last := &p.layers[len(p.layers)-1]
	last.forward.Run(kernel.Floats(outputs), p.net.transposed[last.Offset:], kernel.Floats(p.hidden(inputs, tape, p.repeated, len(p.layers)-1)), nil)
}

// hidden runs so many hidden layers, and returns the input of the next. The first few leave the tape alone.
func (p *Pass) hidden(inputs, tape []kernel.Tile, untaped, layers int) []kernel.Tile {
	inputs = inputs[:p.net.Inputs+1]
	seen := inputs
	for i := range layers {
		l, next := &p.layers[i], &p.layers[i+1]
		h, slopes := p.turns[i%2][:next.Inputs+1], []kernel.Tile(nil)
		if tape != nil && i >= untaped {
			h, slopes = next.on(tape)
		}
		l.forward.Run(kernel.Floats(h), p.net.transposed[l.Offset:], kernel.Floats(seen), nil)
		p.k.Activate(p.net.Activation, h[:l.Outputs], slopes)
		rest := h[l.Outputs:] // the 1, and before it the inputs if the next layer is the last
		copy(rest, inputs[len(inputs)-len(rest):])
		seen = h
	}
	return seen
}

// Backward takes the adjoints of the outputs back through the network, for the
// first agents lanes of a tile. It adds to the weights' gradient and sets
// inputAdjoints, each unless it is nil. Without a tape it repeats the forward
// pass, and gives the same bits.
func (p *Pass) Backward(gradient *Gradient, inputAdjoints, outputAdjoints, inputs, tape []kernel.Tile, agents int) {
	repeated := p.repeated
	if tape == nil {
		repeated = len(p.layers) - 1
	}
	p.hidden(inputs, p.tape, 0, repeated)
	delta, back := p.turns[0], p.turns[1]
	copy(delta, outputAdjoints[:p.net.Outputs])
	for i := 0; i < p.net.Outputs && agents < kernel.Lanes; i++ {
		clear(delta[i][agents:])
	}
	for i := len(p.layers) - 1; i >= 0; i-- {
		l := &p.layers[i]
		weights, seen := p.net.weights[l.Offset:], inputs[:p.net.Inputs+1]
		if inputAdjoints != nil && l.toInputs != nil {
			l.toInputs.Run(kernel.Floats(inputAdjoints), weights[l.hidden*l.Outputs:], kernel.Floats(delta), nil)
		}
		if i > 0 {
			var slopes []kernel.Tile
			if i <= repeated {
				tape = p.tape
			}
			seen, slopes = l.on(tape)
			l.toHidden.Run(kernel.Floats(back), weights, kernel.Floats(delta), kernel.Floats(slopes))
		}
		if gradient != nil {
			p.addGradient(l, &gradient.layers[i], seen, delta)
		}
		delta, back = back, delta
	}
}

// addGradient adds seen·deltaᵀ, a sum over the tile's agents.
func (p *Pass) addGradient(l *layerPass, g *layerGradient, seen, delta []kernel.Tile) {
	if g.partials != nil {
		for output := range l.Outputs {
			p.k.Dots(g.partials[output*len(seen):], seen, &delta[output])
		}
		return
	}
	stride := kernel.Padded(l.Outputs)
	p.k.Transpose(p.deltaT, stride, delta[:stride])
	l.gradient.Run(g.matrix, kernel.Floats(seen), p.deltaT, nil)
}
