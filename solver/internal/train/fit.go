package train

import (
	"context"
	"math/rand/v2"

	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/network"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
)

// Overview returns a sample that shows where a trained population goes, for about a second's work at most.
func (t *Trained) Overview(q *method.Equations) problem.Sample {
	const work = 6e10
	particles, fewest, most := 2048, 1, 8192
	if q.HasCommonNoise() {
		particles, fewest, most = 64, 32, 32768
	}
	sample := t.Plan.Evaluate
	sample.Particles = min(sample.Particles, particles)
	sample.Populations = max(floorPowerOfTwo(min(work/t.Plan.forwardWork(q, sample.Particles), float64(most/sample.Particles), 1024)), fewest)
	return sample
}

// Fit returns a network that predicts some targets from some inputs, by least
// squares. Both are [quantity][example], and of unit size.
func Fit(ctx context.Context, k *kernel.Set, inputs, targets [][]float32) (network.Shape, []float32, error) {
	const tilesPerStep, work = 4, 2e11
	shape := network.Shape{Inputs: len(inputs), Hidden: defaultHidden(len(inputs), len(targets)), Outputs: len(targets), Activation: kernel.SiLU}
	random := rand.New(rand.NewPCG(1, 2))
	examples := shuffledTiles(random, inputs, targets)

	length := min(max(int(work/(6*tilesPerStep*kernel.Lanes*float64(shape.Size()))), 1500), 6000)
	d := &descent{Optimizer: adam, Peak: defaultRates[adam], Length: length, Weights: shape.Initial(kernel.Key{})}
	net, gradient, misses := network.New(shape), shape.NewGradient(), kernel.NewTiles(shape.Outputs)
	pass, sum := net.NewPass(k, new(kernel.Prefetch)), &simulate.Outcome{Populations: tilesPerStep, Gradient: make([]float32, shape.Size())}
	for d.Step < d.Length && ctx.Err() == nil {
		net.Load(d.Weights)
		gradient.Clear()
		for range tilesPerStep {
			tile := examples[random.IntN(len(examples))]
			pass.Forward(misses, tile, nil)
			k.Combine(misses, 1, misses, -1, tile[shape.Inputs+1:])
			pass.Backward(gradient, nil, misses, tile, nil, kernel.Lanes)
		}
		clear(sum.Gradient)
		gradient.AddTo(sum.Gradient)
		d.update(sum, kernel.Lanes)
	}
	return shape, d.Weights, ctx.Err()
}

// shuffledTiles deals the examples into tiles, whose rows are the inputs, a 1 and the targets.
func shuffledTiles(random *rand.Rand, inputs, targets [][]float32) [][]kernel.Tile {
	order := random.Perm(len(targets[0]))
	tiles := make([][]kernel.Tile, divideUp(len(order), kernel.Lanes))
	for i := range tiles {
		rows := kernel.NewTiles(len(inputs) + 1 + len(targets))
		rows[len(inputs)].Fill(1)
		for lane := range kernel.Lanes {
			example := order[(i*kernel.Lanes+lane)%len(order)]
			for j, input := range inputs {
				rows[j][lane] = input[example]
			}
			for j, target := range targets {
				rows[len(inputs)+1+j][lane] = target[example]
			}
		}
		tiles[i] = rows
	}
	return tiles
}
