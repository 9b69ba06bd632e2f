// Package train finds a problem's weights: a pilot run that chooses the scaling
// and the time grid, stochastic gradient descent, and an evaluation on fresh
// populations, with the checks that say when the answer may be wrong.
//
// The work is split in two. A Trainer is a state machine that does no heavy
// computation: it hands out one Task at a time and takes its Answer. A Lab
// computes any part of any Task, and remembers nothing that matters. Every
// choice depends on the problem and its seed alone, never on the machine.
package train

import (
	"cmp"
	"math/bits"

	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// Work is counted in the floating-point operations of a network's layers, of
// which a core does about 10¹¹ a second. Other operations are converted roughly.
const (
	iterationWork  = 2.5e9 // that the default sample of an SGD step aims at
	groupWork      = 25e9  // of one group of populations in the evaluation
	evaluationWork = 3e12  // that an evaluation may take to reach its precision; up to nine times as much if it is far from it
	trainingWork   = 2e13  // beyond which training is not extended by default
)

// The default time grid starts at FewestSteps, and the pilot run doubles it as needed.
const (
	FewestSteps       = 50
	mostAccurateSteps = 800  // for the sake of accuracy
	mostStableSteps   = 3200 // for the sake of stability
)

// A Plan is a method's settings, with a default for each that the file leaves out.
type Plan struct {
	Method       method.Name
	Hidden       []int
	Steps        int
	Optimizer    string
	LearningRate float64
	DefaultRate  bool
	Train        problem.Sample
	// Evaluate is one group of populations. Groups are independent of each other.
	Evaluate problem.Sample
	// Plain is set if the plan is that of a second opinion, which is small and ignores most of the file's settings.
	Plain bool
}

// NewPlan chooses the defaults for a method and a time grid.
func NewPlan(q *method.Equations, name method.Name, steps int, plain bool) Plan {
	s := q.Settings
	if plain {
		s = problem.Settings{Train: problem.Sample{Particles: s.Train.Particles, Independent: s.Train.Independent}}
		if s.Train.Particles > 256 {
			s.Train.Particles = 0
		}
	}
	p := Plan{Method: name, Hidden: s.Hidden, Steps: steps, Optimizer: cmp.Or(s.Optimizer, adam), Train: s.Train, Evaluate: s.Evaluate, Plain: plain}
	p.Evaluate.Populations = 0 // the file gives the total, not a group's
	p.LearningRate, p.DefaultRate = cmp.Or(s.LearningRate, defaultRates[p.Optimizer]), s.LearningRate == 0
	if p.Hidden == nil {
		inputs, outputs := len(q.InputNodes()), len(q.Bounds)
		if name != method.Direct {
			outputs = len(q.ValueLeaves())
		}
		p.Hidden = defaultHidden(inputs, outputs)
	}

	// fill chooses what a sample's settings leave open. Agents bring their own
	// noise and populations the common noise; pairs make large populations dear.
	fill := func(sample *problem.Sample, work float64, particles, fewest, mostAgents int) {
		sample.Particles = cmp.Or(sample.Particles, particles)
		affordable := min(work/p.forwardWork(q, sample.Particles), float64(mostAgents/sample.Particles), 1024)
		sample.Populations = cmp.Or(sample.Populations, max(floorPowerOfTwo(affordable), fewest))
	}
	_, pairNodes := formulaSize(q)
	stepWork, stepAgents := iterationWork/3, 8192
	if plain || !Optimises(q) { // a fixed point gains more from further steps than from larger ones
		stepWork, stepAgents = stepWork/2, 512
	}
	switch common, pairs, fewest := q.HasCommonNoise(), pairNodes > 0, fewestPopulations(q); {
	case common && pairs:
		fill(&p.Train, stepWork, 64, fewest, stepAgents)
		fill(&p.Evaluate, groupWork, 512, 8, 1<<16)
	case common:
		fill(&p.Train, stepWork, 64, fewest, stepAgents)
		fill(&p.Evaluate, 4*groupWork, 64, 64, 1<<16)
	case pairs:
		fill(&p.Train, stepWork, 128, fewest, stepAgents)
		fill(&p.Evaluate, groupWork, 2048, 1, 1<<16)
	default:
		particles := 256
		if 2*p.forwardWork(q, particles) > stepWork {
			particles = 128
		}
		fill(&p.Train, stepWork, particles, fewest, stepAgents)
		fill(&p.Evaluate, groupWork, 4096, 1, 1<<16)
	}
	return p
}

// fewestPopulations returns those of a default SGD step. Each has one path of the common noise.
func fewestPopulations(q *method.Equations) int {
	if !q.HasCommonNoise() {
		return 2
	} else if _, pairNodes := formulaSize(q); pairNodes > 0 {
		return 8
	}
	return 16
}

// defaultHidden chooses a network. Few inputs leave time for depth, which kinks and switches need. Many need width.
func defaultHidden(inputs, outputs int) []int {
	if width := min(kernel.Padded(16+2*(inputs+outputs)), 128); width > 32 {
		return []int{width, width}
	}
	return []int{32, 32, 32}
}

// FirstPlan returns the first method's plan, before the default time grid is refined.
func FirstPlan(q *method.Equations) Plan {
	return NewPlan(q, firstMethod(q), cmp.Or(q.Settings.TimeSteps, FewestSteps), false)
}

func (p Plan) onGrid(q *method.Equations, steps int) Plan {
	return NewPlan(q, p.Method, steps, p.Plain)
}

// affordable reports whether a finer default grid may make a step this dear.
func (p Plan) affordable(q *method.Equations) bool { return p.IterationWork(q) < 10*iterationWork }

func floorPowerOfTwo(x float64) int { return 1 << bits.Len(uint(x)) / 2 }

// validation returns the fixed sample on which two sets of weights are compared.
func (p Plan) validation() problem.Sample {
	const agents = 8192
	sample := p.Train
	sample.Populations = min(max(sample.Populations, agents/sample.Particles), max(sample.Populations, 256))
	return sample
}
