package solver

import (
	"github.com/meanfield-go/meanfield/solver/internal/legible"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/train"
)

// An Outline is a problem as it was understood, and what solving it will take.
type Outline struct {
	Name        string    `json:"name"`
	Description string    `json:"description"`
	Kind        string    `json:"kind"`
	Horizon     float64   `json:"horizon"`
	Sections    []Section `json:"sections"`

	// Method is the first that is tried. If MayChange is set, another may give the answer.
	Method    string `json:"method"`
	MayChange bool   `json:"may_change"`
	// Settings are as they stand before the pilot run. If RefinesGrid is set,
	// that and the measured error may choose more time steps.
	Settings    Settings `json:"settings"`
	RefinesGrid bool     `json:"refines_grid"`
	// Iterations is the number of SGD steps. If Extends is set, they are the first cycle's, and more follow until the error is below the tolerance.
	Iterations int      `json:"iterations"`
	Extends    bool     `json:"extends"`
	Inputs     []string `json:"inputs"`
	Weights    int      `json:"weights"`
	// StepFlops is about the arithmetic of one SGD step.
	StepFlops float64 `json:"step_flops"`
	// LeastMemory and FastestMemory are the bytes for one population at a time.
	LeastMemory   float64  `json:"least_memory"`
	FastestMemory float64  `json:"fastest_memory"`
	Warnings      []string `json:"warnings"`
}

// A Section is some equations under a title.
type Section struct {
	Title string   `json:"title"`
	Lines []string `json:"lines"`
}

// Outline describes the problem.
func (p *Problem) Outline() Outline {
	m := p.model.Seeing(train.FirstFeatures(p.model))
	plan := train.FirstPlan(m)
	o := Outline{
		Name: m.Name, Description: m.Description, Kind: string(m.Kind), Horizon: m.Horizon, Method: string(plan.Method),
		MayChange: m.Settings.Method == "" && m.Kind != problem.Planner,
		Settings:  settingsOf(m, plan, m.Settings.Evaluate.Populations), RefinesGrid: m.Settings.TimeSteps == 0,
		Iterations: train.FirstIterations(m), Extends: m.Settings.Iterations == 0,
		Inputs:  lines(m.Inputs, func(q problem.Quantity) string { return q.Name }),
		Weights: m.Weights(plan.Method, plan.Hidden), StepFlops: plan.IterationWork(m),
		Warnings: append([]string{}, train.ModelWarnings(m)...),
	}
	o.Settings.Tolerance = train.Tolerance(m)
	o.LeastMemory, o.FastestMemory = train.Memory(m)
	o.Sections = sections(p.model, legible.Line.String)
	return o
}
