package bench

import (
	"bytes"
	"runtime/pprof"
	"slices"
	"strings"

	"github.com/google/pprof/profile"
)

// An activity is known by parts of its functions' names.
type activity struct {
	name  string
	marks []string
}

// activities are in the order in which they claim a sample, whatever the depth of the function in its stack.
func activities() []activity {
	return []activity{
		{"activations", []string{"kernel.(*Set).Activate"}},
		{"weight gradient", []string{"network.(*Pass).addGradient"}},
		{"layers", []string{"network.(*Pass)."}},
		{"noise", []string{"/noise."}},
		{"model", []string{"/program.", "simulate.(*member)."}},
		{"optimizer", []string{"/simulate.", "/train."}},
		{"messages", []string{""}},
	}
}

// A profiler samples the processor's time. It does nothing if another one is running.
type profiler struct {
	running bool
	data    bytes.Buffer
}

func (p *profiler) start() { p.running = pprof.StartCPUProfile(&p.data) == nil }

func (p *profiler) stop() {
	if p.running {
		pprof.StopCPUProfile()
	}
	p.running = false
}

func (p *profiler) shares() map[string]float64 {
	parsed, err := profile.Parse(&p.data)
	if err != nil {
		return nil
	}
	all, shares, total := activities(), map[string]float64{}, 0.0
	for _, sample := range parsed.Sample {
		var stack strings.Builder
		for _, location := range sample.Location {
			for _, line := range location.Line {
				stack.WriteString(line.Function.Name + "\n")
			}
		}
		i := slices.IndexFunc(all, func(a activity) bool {
			return slices.ContainsFunc(a.marks, func(mark string) bool { return strings.Contains(stack.String(), mark) })
		})
		shares[all[i].name], total = shares[all[i].name]+float64(sample.Value[0]), total+float64(sample.Value[0])
	}
	for name := range shares {
		shares[name] /= total
	}
	return shares
}
