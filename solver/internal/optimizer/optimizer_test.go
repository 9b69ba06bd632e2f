package optimizer_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/network"
	"github.com/meanfield-go/meanfield/solver/internal/optimizer"
)

var affine = network.Shape{Inputs: 6, Outputs: 2}

// A fit is least squares for an affine network, whose best weights are known.
type fit struct {
	points [][]float64
	best   []float64
}

// newFit returns one whose inputs are alike but for some spread.
func newFit(spread float64) (f fit) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 64 {
		point, shared := []float64{}, random.NormFloat64()*(1-spread)
		for range affine.Inputs {
			point = append(point, shared+spread*random.NormFloat64())
		}
		f.points = append(f.points, append(point, 1))
	}
	for range affine.Size() {
		f.best = append(f.best, random.Float64()-0.5)
	}
	return f
}

func (f fit) gradient(weights []float32) []float32 {
	sum, layer := make([]float32, len(weights)), affine.Last()
	for _, point := range f.points {
		for output := range affine.Outputs {
			miss := 0.0
			for input, x := range point {
				i := layer.Index(input, output)
				miss += x * (float64(weights[i]) - f.best[i])
			}
			for input, x := range point {
				sum[layer.Index(input, output)] += float32(2 * miss * x)
			}
		}
	}
	return sum
}

// descend returns the weights after a cycle, which goes through between after every step.
func (f fit) descend(name optimizer.Name, length int, between func(*optimizer.Cycle) *optimizer.Cycle) []float32 {
	c := &optimizer.Cycle{Optimizer: name, Peak: name.Optimizer().DefaultRate(), Length: length, Weights: make([]float32, affine.Size())}
	for !c.Done() {
		c.Descend([]network.Shape{affine}, f.gradient(c.Weights), len(f.points))
		if between != nil {
			c = between(c)
		}
	}
	return c.Weights
}

func (f fit) distance(weights []float32) (worst float64) {
	for i, w := range weights {
		worst = max(worst, math.Abs(float64(w)-f.best[i]))
	}
	return worst
}

var names = []optimizer.Name{optimizer.SOAP, optimizer.Adam, optimizer.SGD}

func TestEveryOptimizerFindsTheLeastSquares(t *testing.T) {
	f := newFit(1)
	for _, name := range names {
		if distance := f.distance(f.descend(name, 800, nil)); !(distance < 1e-3) {
			t.Errorf("%s ends %v away", name, distance)
		}
	}
}

func TestSOAPIsNotSlowedByInputsThatSayNearlyTheSame(t *testing.T) {
	f := newFit(0.01)
	soap, adam := f.distance(f.descend(optimizer.SOAP, 300, nil)), f.distance(f.descend(optimizer.Adam, 1200, nil))
	if !(soap < 0.01 && soap < adam) {
		t.Errorf("SOAP ends %v away, and Adam %v after four times the steps", soap, adam)
	}
}

func TestACycleGoesOnFromItsStoredFormWithTheSameBits(t *testing.T) {
	f := newFit(0.1)
	stored := func(c *optimizer.Cycle) *optimizer.Cycle {
		restored, err := packed.Decode[optimizer.Cycle](packed.Encode(c))
		if err != nil {
			t.Fatal(err)
		}
		return restored
	}
	for _, name := range names {
		if !slices.Equal(f.descend(name, 40, nil), f.descend(name, 40, stored)) {
			t.Errorf("%s ends with other weights", name)
		}
	}
}
