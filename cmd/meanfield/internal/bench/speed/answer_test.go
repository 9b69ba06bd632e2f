package speed_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/bench"
	"github.com/meanfield-go/meanfield/examples"
	"github.com/meanfield-go/meanfield/internal/local"
	"github.com/meanfield-go/meanfield/solver"
)

var python = flag.String("torch", "", "a Python that has PyTorch, for BenchmarkAnswer")

// wanted is the relative L² error of the control that counts as an answer.
const wanted = 0.01

func load(example string, overrides ...string) *solver.Problem {
	text, _ := examples.Text(example)
	return must(solver.Parse(example+".toml", text, overrides...))
}

// BenchmarkAnswer times the default run of lq on one thread: until its weights are
// first within 1%, and until it has checked and evaluated them.
func BenchmarkAnswer(b *testing.B) {
	var snapshots []int
	for iteration := 25; iteration <= 300; iteration += 25 {
		snapshots = append(snapshots, iteration)
	}
	p, c := load("lq", "train.snapshots="+strings.ReplaceAll(fmt.Sprint(snapshots), " ", ",")), config(b, 1)
	exact := must(p.Reference(b.Context(), solver.ReferenceOptions{Method: solver.Riccati, TimeSteps: p.TimeSteps()}))
	first, whole, final := math.Inf(1), math.Inf(1), 0.0
	for b.Loop() {
		start, reached := time.Now(), map[int]float64{}
		s, _, err := local.Solve(b.Context(), p, config(b, 1), func(progress solver.Progress) {
			if reached[progress.Iteration] == 0 {
				reached[progress.Iteration] = time.Since(start).Seconds()
			}
		})
		if whole = min(whole, time.Since(start).Seconds()); err != nil {
			b.Fatal(err)
		}
		errorAt := func(iteration int) float64 {
			return *must(s.Distance(b.Context(), c.Resources, exact, solver.PathOptions{Snapshot: iteration})).Control
		}
		// A cycle ends with its best weights, and the next one shakes them again. The run keeps those of the end.
		if i := slices.IndexFunc(snapshots, func(iteration int) bool { return errorAt(iteration) <= wanted }); i >= 0 {
			first = min(first, reached[snapshots[i]])
		}
		final = errorAt(0)
	}
	b.ReportMetric(first, "s/first")
	b.ReportMetric(whole, "s/whole")
	b.ReportMetric(100*final, "%error")
	if *python != "" {
		theirs := tunedTorch(b)
		b.ReportMetric(theirs/first, "×first")
		b.ReportMetric(theirs/whole, "×whole")
	}
}

// tunedTorch returns the least time in which any of some samples, rates and lengths of
// training reaches an answer. Neither the search nor Python's start counts.
func tunedTorch(b *testing.B) float64 {
	b.Helper()
	best := math.Inf(1)
	for _, agents := range []int{64, 32, 128} {
		for _, rate := range []float64{0.01, 0.02, 0.005} {
			for iterations, seconds := 800, 0.0; iterations < 4000 && seconds*5/4 < best; iterations += iterations / 4 {
				var found struct {
					Seconds float64 `json:"seconds"`
					Error   float64 `json:"control_error"`
				}
				out := must(bench.Peer(b.Context(), *python, 1, "answer", fmt.Sprint(agents), fmt.Sprint(rate), fmt.Sprint(iterations)))
				if err := json.Unmarshal(out, &found); err != nil {
					b.Fatal(err)
				}
				if seconds = found.Seconds; found.Error <= wanted && seconds < best {
					best = seconds
					b.Logf("PyTorch: %d agents, rate %g, %d iterations: %.2f%% in %.2f s", agents, rate, iterations, 100*found.Error, seconds)
				}
			}
		}
	}
	return best
}

// BenchmarkDefaultRun reports the share of a whole run that goes to messages and checkpoints.
func BenchmarkDefaultRun(b *testing.B) {
	for _, example := range []string{"lq", "common-shock"} {
		b.Run(example, func(b *testing.B) {
			var overhead, total time.Duration
			for b.Loop() {
				_, timings, err := local.Solve(b.Context(), load(example), config(b, runtime.GOMAXPROCS(0)), func(solver.Progress) {})
				if err != nil {
					b.Fatal(err)
				}
				overhead, total = overhead+timings.Messages+timings.Checkpoints, total+timings.Total
			}
			b.ReportMetric(100*overhead.Seconds()/total.Seconds(), "%overhead")
		})
	}
}
