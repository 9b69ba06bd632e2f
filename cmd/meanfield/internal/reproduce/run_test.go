package reproduce

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/runner"
	"github.com/meanfield-go/meanfield/internal/local"
	"github.com/meanfield-go/meanfield/solver"
)

func TestAllSixCasesReachThePage(t *testing.T) {
	p, err := New(Options{Overrides: []string{
		"train.iterations=3", "train.particles=16", "train.time_steps=10", "train.seed=0",
		"network.hidden=[4]", "evaluate.populations=2", "evaluate.particles=16",
	}})
	if err != nil {
		t.Fatal(err)
	}
	// --set cannot pick one rho for all six, since only some have it. So keep two runs of each case.
	p.jobs = nil
	for i := range p.cases {
		c := &p.cases[i]
		c.runs = c.runs[:min(len(c.runs), 2)]
		p.queue(c.runs)
	}
	in, err := p.Purpose().Claim(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = in.Release() })
	with := runner.Runner{Local: local.Config{Workers: 1, Resources: solver.Resources{Threads: 2, Memory: 1 << 30}}, Say: func(string) {}}
	result, err := p.Run(t.Context(), with, in)
	if err != nil {
		t.Fatal(err)
	}
	if result.Failed > 0 || len(result.Cases) != 6 {
		t.Fatalf("not all six cases ran:\n%s", result.Text())
	}
	read := func(name string) string {
		data, err := os.ReadFile(filepath.Join(in.Dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	page := read("README.md")
	for _, c := range result.Cases {
		if len(c.Rows) == 0 || slices.ContainsFunc(c.Rows, func(r Row) bool { return r.Measured == nil || !strings.Contains(page, r.value()) }) {
			t.Errorf("case %d lacks a measurement:\n%s", c.Number, errorTable(c).Text())
		}
		if !strings.Contains(page, "("+c.stem()+".svg)") || !strings.Contains(read(c.stem()+".svg"), c.Name+"</text>") {
			t.Errorf("the page lacks the figure of case %d", c.Number)
		}
		if data := read(c.stem() + ".csv"); !strings.Contains(data, "PDE") && !strings.Contains(data, "Riccati") {
			t.Errorf("the figure of case %d lacks its reference", c.Number)
		}
		// Three iterations cannot learn a function of the state.
		if (c.Name == "two-targets" || c.Name == "common-shock") && !slices.ContainsFunc(c.Rows, Row.missed) {
			t.Errorf("case %d passes untrained:\n%s", c.Number, errorTable(c).Text())
		}
	}
}
