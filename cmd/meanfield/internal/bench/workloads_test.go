package bench_test

import (
	"slices"
	"testing"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/bench"
)

func TestOperationsAreThoseOfTheNetworkThatIsTrained(t *testing.T) {
	weights := map[string]int{
		"lq-small": 11*100 + 100*100 + 100*10, "narrow": 3*32 + 32*32 + 32, "lq": 11*100 + 100*100 + 100*10,
		"common-shock": 3*100 + 2*100*100 + 100, "arctan": 2*200 + 2*200*200 + 200,
	}
	all, err := bench.Workloads()
	if err != nil || len(all) != len(weights) {
		t.Fatal(all, err)
	}
	for _, w := range all {
		if got, want := w.Operations(), float64(6*weights[w.Name])*float64(w.Agents*w.TimeSteps); got != want {
			t.Errorf("%s counts %g operations, want %g", w.Name, got, want)
		}
		p, err := w.Problem()
		if err != nil {
			t.Fatal(err)
		}
		o := p.Outline()
		if o.Settings.Optimizer != "adam" {
			t.Errorf("%s trains by %s, and PyTorch by Adam", w.Name, o.Settings.Optimizer)
		}
		if s := o.Settings; o.Weights < weights[w.Name] || !slices.Equal(s.Hidden, w.Hidden) || s.TimeSteps != w.TimeSteps || s.Train.Particles*s.Train.Populations != w.Agents {
			t.Errorf("%s trains %d weights with %+v", w.Name, o.Weights, s)
		}
	}
}
