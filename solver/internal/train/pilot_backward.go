package train

import (
	"cmp"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/estimate"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// The pilot run of shooting and regression rehearses with regression, which is
// the harder to lead astray. For a planner or a game it starts from the direct
// method's pilot, which has measured the adjoints.

// startBackward is the first pass: rough sizes, from paths along which Y is constant.
func (p *pilotRun) startBackward() bool {
	if p.q.Kind == problem.FBSDE {
		if !p.findConstant() {
			return false
		}
		for range 2 {
			found := p.survey(p.constant())
			if found == nil {
				return false
			}
			p.Scaling = found.applyTo(p.Scaling)
		}
		found := p.survey(p.constant())
		if found == nil {
			return false
		}
		before := p.Scaling.Clone()
		for i, g := range found.end.Values {
			// Y goes from about Y(0) plus the residual, to G.
			residual := found.end.Residuals[i]
			start := found.start.Values[i].Centre + residual.Centre
			spread := math.Sqrt((estimate.Square(g.Scale)+estimate.Square(residual.Scale))/2 + estimate.Square(start-g.Centre)/4)
			p.Scaling.Values[i] = method.Affine{Centre: (start + g.Centre) / 2, Scale: usable(cmp.Or(spread, math.Abs(start)))}
		}
		// Training starts from the centres, so they move only if the paths stay as tame.
		if moved := p.survey(p.constant()); moved == nil || !within(moved.applyTo(p.Scaling).Inputs, p.Scaling.Inputs, 30) {
			for i, a := range before.Values {
				p.Scaling.Values[i] = method.Affine{Centre: a.Centre, Scale: p.Scaling.Values[i].Scale + math.Abs(p.Scaling.Values[i].Centre-a.Centre)}
			}
		}
	}
	for i, a := range p.Scaling.Values {
		p.Scaling.Starts[i], p.Scaling.Integrands[i] = a.Centre, p.integrandSize(estimate.Square(a.Scale)/p.q.Horizon)
	}
	return true
}

// integrandSize returns the size of each integrand that gives a value some variance per unit of time.
func (p *pilotRun) integrandSize(variance float64) float64 {
	return usable(math.Sqrt(variance / float64(max(len(p.q.Increments()), 1))))
}

// findConstant looks for a constant Y and a grid on which the paths are finite and stable.
func (p *pilotRun) findConstant() bool {
	for _, centre := range []float64{0, 1, -1} {
		for i := range p.Scaling.Values {
			p.Scaling.Values[i].Centre = centre
		}
		if p.stabilise() {
			return true
		}
	}
	p.Scaling = p.q.Unscaled()
	return false
}

// rescaledBackward returns the scaling that suits a trained regression.
func (p *pilotRun) rescaledBackward(found *survey) method.Scaling {
	next := found.gently(p.Scaling)
	for i, old := range p.Scaling.Values {
		y, residual := found.Values[i], found.end.Residuals[i]
		if meanSquare(y)+meanSquare(residual) == 0 { // it vanishes, and any size will do
			continue
		}
		scale := math.Sqrt(estimate.Square(y.Scale) + min(estimate.Square(residual.Centre)/4, estimate.Square(4*old.Scale)))
		// Y ends with the spread of G, even if the rehearsal was too short to learn that.
		scale = max(scale, min(found.end.Values[i].Scale/2, 4*old.Scale))
		next.Values[i] = method.Affine{Centre: y.Centre, Scale: usable(max(scale, old.Scale/mostShrinkage, math.Abs(y.Centre)/1000))}
		next.Starts[i] = found.start.Values[i].Centre
		// Z has to explain the rest of the residual too.
		size := p.integrandSize(found.Integrands[i].Centre + min(estimate.Square(residual.Scale), estimate.Square(4*next.Values[i].Scale))/p.q.Horizon + estimate.Square(next.Values[i].Scale/100)/p.q.Horizon)
		next.Integrands[i] = max(size, p.Scaling.Integrands[i]/mostShrinkage)
	}
	return next
}

// measureAdjoints sets the scaling of the values from the direct method's adjoints.
func (p *pilotRun) measureAdjoints(weights []float32) []method.Affine {
	a, scaling := p.run(method.Adjoints, weights), slices.Clone(p.Scaling.Values)
	for i := 0; i < len(scaling) && a.Finite(); i++ {
		var mean, second float64
		for at := range slices.Chunk(a.Averages, len(a.Constants)/2) {
			mean, second = mean+at[i]/float64(a.Populations*(p.Grid.Steps+1)), second+at[len(scaling)+i]/float64(a.Populations*(p.Grid.Steps+1))
		}
		if spread := math.Sqrt(max(second-estimate.Square(mean), second/1e6)); spread > 0 && !math.IsInf(spread, 0) {
			scaling[i] = method.Affine{Centre: mean, Scale: usable(spread)}
		}
	}
	return scaling
}
