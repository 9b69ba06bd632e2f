package train

import (
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/estimate"
	"github.com/meanfield-go/meanfield/solver/internal/kernel"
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
	// Magnitude is what an error is compared with: the value itself, unless that is small only because the agents' own cancel.
	Magnitude float64 `cbor:"magnitude"`
	// Worth is about what the cost changes by if every control moves by its own scale.
	Worth float64 `cbor:"worth"`
}

const (
	// comparedGroups give each comparison a standard error.
	comparedGroups = 6
	// cancelling is the share of the agents' spread below which an average counts as small by cancellation.
	cancelling = 0.1
)

// A comparison holds the headline numbers of some independent groups, under each variant. Its keys are a stored format.
type comparison struct {
	// Values is [variant][group][headline].
	Values [moreAgents + 1][][]float64 `cbor:"values"`
	// Corrections are what a backward pass added to the values as trained, as [group][headline].
	Corrections [][]float64 `cbor:"corrections"`
	// Spread is that of one agent's cost.
	Spread float64 `cbor:"spread"`
	Tasks  int     `cbor:"tasks"`
	Groups int     `cbor:"groups"`
}

// headlinePurpose returns the cheapest that gives the headline numbers.
func headlinePurpose(q *method.Equations) method.Purpose {
	if q.Kind == problem.FBSDE {
		return method.Adjoints
	}
	return method.Totals
}

// headlines returns those of an answer with that purpose. Y(0) includes what the paths say that it falls short by.
func headlines(q *method.Equations, a *Answer) (values, corrections []float64) {
	if q.Kind != problem.FBSDE {
		return []float64{a.Cost()}, []float64{0}
	}
	n, averages := len(q.ValueLeaves()), a.Means()
	for i, shortfall := range averages[:n] {
		values = append(values, averages[n+i]+shortfall)
	}
	return values, averages[:n]
}

func (c *comparison) next(q *method.Equations, w *Trained, key kernel.Key) *Task {
	task := w.task(headlinePurpose(q), w.Plan.Group(q), key.At(0, uint32(c.Groups)))
	v := variantsOf(q)[c.Tasks]
	if v == moreAgents && !q.HasCommonNoise() { // as many agents in all
		task.Populations = divideUp(task.Populations, estimate.Enlargement)
	}
	return v.of(q, task, finestSplit)
}

func (c *comparison) add(q *method.Equations, a *Answer) {
	v := variantsOf(q)[c.Tasks]
	values, corrections := headlines(q, a)
	c.Values[v] = append(c.Values[v], values)
	if v == asTrained {
		c.Corrections, c.Spread = append(c.Corrections, corrections), a.Spread(method.CostTotal)
	}
	if c.Tasks++; c.Tasks == len(variantsOf(q)) {
		c.Tasks, c.Groups = 0, c.Groups+1
	}
}

// column returns one entry of each row.
func column(rows [][]float64, i int) []float64 {
	return problem.Flatten(rows, func(row []float64) []float64 { return row[i : i+1] })
}

// changes returns, group by group, a headline under one variant less that under another.
func (c *comparison) changes(headline int, from, to variant) (all []float64) {
	for group, values := range c.Values[to] {
		all = append(all, c.Values[from][group][headline]-values[headline])
	}
	return all
}

// order returns the lowest with which a headline's error falls.
func (c *comparison) order(stated float64) float64 {
	order := stated
	for i := range c.Values[asTrained][0] {
		order = min(order, estimate.Order(c.changes(i, asTrained, halfStep), c.changes(i, halfStep, quarterStep), stated))
	}
	return order
}

// biases sets those of a headline.
func (c *comparison) biases(h *Headline, i int, order float64) {
	h.TimeStep = estimate.TimeStepBias(c.changes(i, asTrained, halfStep), c.changes(i, halfStep, quarterStep), order)
	h.Population = estimate.PopulationBias(c.changes(i, asTrained, moreAgents))
}

// sensitivity returns how much a headline changes if every output moves by 1.
func (c *comparison) sensitivity(i int) float64 {
	return math.Abs(estimate.MeanOf(c.changes(i, asTrained, shiftedAnswer)).Value) / shift
}
