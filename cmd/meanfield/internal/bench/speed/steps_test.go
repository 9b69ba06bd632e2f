// Package speed_test holds the benchmarks that `meanfield bench` leaves out. Each reports ratios from within one run.
package speed_test

import (
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/bench"
	"github.com/meanfield-go/meanfield/internal/local"
	"github.com/meanfield-go/meanfield/solver"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func config(b *testing.B, threads int) local.Config {
	b.Helper()
	return local.Config{
		Resources: solver.Resources{Threads: threads, Memory: 8 << 30},
		Workers:   1, Checkpoints: filepath.Join(b.TempDir(), "checkpoints"), Log: zerolog.Nop(),
	}
}

// A variant is a workload with some changes, on some threads.
type variant struct {
	threads   int
	overrides []string
}

// compare times two variants in turn, and returns the fastest round of each.
func compare(b *testing.B, workload string, variants [2]variant) (best [2]bench.Steps) {
	b.Helper()
	w := must(bench.Workloads(workload))[0]
	for b.Loop() {
		for i, v := range variants {
			steps := must(bench.Time(b.Context(), must(w.Problem(v.overrides...)), config(b, v.threads), time.Second))
			if best[i].Seconds == 0 || steps.Seconds < best[i].Seconds {
				best[i] = steps
			}
		}
	}
	return best
}

func BenchmarkThreads(b *testing.B) {
	one, threads := []string{"train.particles=4096"}, runtime.GOMAXPROCS(0)
	for _, workload := range []string{"narrow", "lq", "common-shock"} {
		b.Run(workload, func(b *testing.B) {
			steps := compare(b, workload, [2]variant{{1, one}, {threads, one}})
			b.ReportMetric(steps[0].Seconds/steps[1].Seconds, fmt.Sprintf("speedup/%dthreads", threads))
		})
	}
}

func BenchmarkTenfold(b *testing.B) {
	for _, c := range []struct {
		key  string
		from int
	}{{"particles", 1024}, {"time_steps", 50}, {"populations", 1}} {
		for _, workload := range []string{"narrow", "common-shock"} {
			b.Run(c.key+"/"+workload, func(b *testing.B) {
				set := func(n int) variant { return variant{1, []string{fmt.Sprintf("train.%s=%d", c.key, n)}} }
				steps := compare(b, workload, [2]variant{set(c.from), set(10 * c.from)})
				b.ReportMetric(steps[1].Seconds/steps[0].Seconds, "×time")
				b.ReportMetric((float64(steps[1].Memory)-float64(steps[0].Memory))/(1<<20), "moreMiB")
			})
		}
	}
}

// BenchmarkPairs adds a Gaussian kernel to the cost. Four times the agents make sixteen times the pairs.
func BenchmarkPairs(b *testing.B) {
	const timeSteps = 10
	crowd := []string{"cost.running=v^2 + interact(exp(-(x - x')^2))", fmt.Sprint("train.time_steps=", timeSteps)}
	of := func(agents int) variant {
		return variant{1, append(slices.Clip(crowd), fmt.Sprint("train.particles=", agents))}
	}
	steps := compare(b, "narrow", [2]variant{of(1024), of(4096)})
	b.ReportMetric(1e9*steps[1].Seconds/(timeSteps*4096*4096), "ns/pair")
	b.ReportMetric(steps[1].Seconds/steps[0].Seconds, "×time")
	b.ReportMetric((float64(steps[1].Memory)-float64(steps[0].Memory))/(1<<20), "moreMiB")
}
