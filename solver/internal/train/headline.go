package train

import (
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/estimate"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// A Headline is a number that users read first: the cost, or the mean of a component of an FBSDE's Y at time 0.
// Its keys are a stored format.
type Headline struct {
	Value estimate.Mean `cbor:"value"`
	// TimeStep and Population are the value less that in continuous time, and for infinitely many agents.
	TimeStep   estimate.Mean `cbor:"time_step"`
	Population estimate.Mean `cbor:"population"`
	// Training bounds what the error of the weights adds.
	Training float64 `cbor:"training"`
	// Move is how far the value is from that of the cycle before, if their errors do not explain it.
	Move float64 `cbor:"move,omitempty"`
	// Magnitude is what an error is compared with: the value itself, unless that is small only because the agents' own cancel.
	Magnitude float64 `cbor:"magnitude"`
	// Worth is about what the cost changes by if every control is off by its own size.
	Worth float64 `cbor:"worth"`
}

// cancelling is the share of the agents' spread below which an average counts as small by cancellation.
const cancelling = 0.1

// headlinePurpose returns the cheapest that gives the headline numbers.
func headlinePurpose(q *method.Equations) method.Purpose {
	if q.Kind == problem.FBSDE {
		return method.Adjoints
	}
	return method.Totals
}

// headlines returns those of an answer with that purpose, each in all its versions.
//
// Y(0) includes what the paths say that it falls short by. Z·ΔM has been taken off those paths, which removes most of their
// noise. But balanced draws can remove even more of a noise that depends on few numbers, so a second version puts it back.
func headlines(q *method.Equations, a *Answer) (values []float64) {
	if q.Kind != problem.FBSDE {
		return []float64{a.Cost(), a.Cost()}
	}
	n, averages := len(q.ValueLeaves()), a.Means()
	for i, shortfall := range averages[:n] {
		value, martingale := averages[n+i]+shortfall, 0.0
		for row := range slices.Chunk(averages, len(a.Constants)/2) {
			martingale += row[2*n+i]
		}
		values = append(values, value, value+martingale)
	}
	return values
}

// versions is how many estimates there are of each headline. They have the same expectation.
const versions = 2

// mostPrecise returns the samples of the version of a headline that has the least noise.
func mostPrecise(headline int, samplesOf func(column int) []float64) []float64 {
	first, second := samplesOf(versions*headline), samplesOf(versions*headline+1)
	if estimate.MeanOf(second).Stderr < estimate.MeanOf(first).Stderr {
		return second
	}
	return first
}

// saving returns how much less a first headline is in continuous time than another's. Both have the same noise.
func (a *Assessment) saving(other *Assessment) estimate.Mean {
	ours, theirs := a.Comparison.extrapolated(a.Order), other.Comparison.extrapolated(other.Order)
	savings := make([]float64, comparedGroups)
	for group := range savings {
		savings[group] = theirs[group] - ours[group]
	}
	return estimate.MeanOf(savings)
}

// clearlyCheaper reports whether one cost is below another by more than noise and some allowance explain.
func (a *Assessment) clearlyCheaper(other *Assessment, allowance float64) bool {
	saving := a.saving(other)
	return saving.Value > float64(estimate.Student(comparedGroups)*saving.Stderr)+allowance
}

// differsFrom reports whether two assessments are of different optima: their costs differ by more than their errors explain.
func (a *Assessment) differsFrom(other *Assessment, tolerance float64) bool {
	ours, theirs := a.Headlines[0], other.Headlines[0]
	allowance := ours.Training + theirs.Training + float64(headlineShare*tolerance*ours.Magnitude)
	return a.clearlyCheaper(other, allowance) || other.clearlyCheaper(a, allowance)
}

// biases returns the size of both together.
func (h Headline) biases() float64 { return math.Abs(h.TimeStep.Value) + math.Abs(h.Population.Value) }

// allowForMove checks an assessment against that of the cycle before. If the first headline has moved by more than both errors
// allow, the residual understates the error, as it does near a resonance. The move is then all that is known of it.
func (a *Assessment) allowForMove(before *Assessment, tolerance float64) {
	h := &a.Headlines[0]
	move := a.saving(before).Sure()
	if move <= h.Training+before.Headlines[0].Training+before.Headlines[0].biases()+float64(headlineShare*tolerance*h.Magnitude) {
		return
	}
	h.Move = move
	squared := estimate.Square(estimate.Share(move, max(h.Magnitude, h.Worth)))
	for _, part := range []*estimate.Squared{&a.Whole, &a.Chased, &a.Training} {
		part.Value = max(part.Value, squared)
	}
}

// headlineError returns the largest relative error that training leaves in a headline. A strong coupling can make it far larger than the answer's.
func (a *Assessment) headlineError() (worst float64) {
	for _, h := range a.Headlines {
		worst = max(worst, estimate.Share(h.Training, max(h.Magnitude, h.Worth)))
	}
	return worst
}
