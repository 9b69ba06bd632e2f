package bench

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"time"

	"github.com/klauspost/cpuid/v2"

	"github.com/meanfield-go/meanfield/internal/local"
	"github.com/meanfield-go/meanfield/internal/sheet"
)

// A Bench says what to measure.
type Bench struct {
	Workloads []Workload
	Config    local.Config
	// Length is the time given to each workload.
	Length time.Duration
	// Python, if not empty, is an interpreter that has PyTorch.
	Python string
	Say    func(string)
}

// A Result is what a Bench measured.
type Result struct {
	Format    int    `json:"format"`
	Processor string `json:"processor"`
	Kernels   string `json:"kernels"`
	Threads   int    `json:"threads"`
	// Peak is that of one core, in GFLOP/s.
	Peak float64 `json:"peak_gflops"`
	Rows []Row   `json:"workloads"`
}

// A Row is one workload's speed.
type Row struct {
	Workload
	Steps
	Useful float64 `json:"useful_gflops"`
	// Share is of the peak of all the threads.
	Share float64 `json:"share_of_peak"`
	Torch *Torch  `json:"torch,omitempty"`
}

// Check refuses workloads that do not fit the memory.
func (b Bench) Check() error {
	for _, w := range b.Workloads {
		p, err := w.Problem()
		if err == nil {
			err = p.Fits(b.Config.WorkerResources(0).Memory)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", w.Name, err)
		}
	}
	return nil
}

// Run takes the workloads in turn, each first here and then in PyTorch, so that both meet the same noise of the machine.
func (b Bench) Run(ctx context.Context) (*Result, error) {
	resources := b.Config.Resources
	r := &Result{Format: 1, Processor: strings.TrimSpace(cpuid.CPU.BrandName + " " + runtime.GOARCH), Kernels: resources.Kernels, Threads: resources.Threads}
	for _, w := range b.Workloads {
		b.Say(w.Name)
		peak, err := resources.Peak()
		if err != nil {
			return nil, err
		}
		r.Peak = max(r.Peak, peak/1e9)
		row, err := b.measure(ctx, w)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", w.Name, err)
		}
		r.Rows = append(r.Rows, row)
	}
	for i := range r.Rows {
		r.Rows[i].Share = r.Rows[i].Useful / r.Peak / float64(r.Threads)
	}
	return r, nil
}

func (b Bench) measure(ctx context.Context, w Workload) (row Row, err error) {
	p, err := w.Problem()
	if err != nil {
		return row, err
	}
	if row.Steps, err = Time(ctx, p, b.Config, b.Length); err != nil {
		return row, err
	}
	row.Workload, row.Useful = w, w.Operations()/row.Seconds/1e9
	if b.Python != "" {
		row.Torch, err = b.timeTorch(ctx, w, row.Seconds)
	}
	return row, err
}

// Text returns the result as two tables.
func (r *Result) Text() string {
	percent := func(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }
	cells := func(seconds, useful float64, memory uint64) []string {
		return []string{sheet.Number(1000*seconds, 4) + " ms", fmt.Sprintf("%.0f", useful), fmt.Sprint(memory>>20, " MiB")}
	}
	speeds, profiles, peer := sheet.Table{{"workload", "step", "GFLOP/s", "memory", "of peak"}}, sheet.Table{{"workload"}}, ""
	for _, a := range activities() {
		profiles[0] = append(profiles[0], a.name)
	}
	for _, row := range r.Rows {
		speed, profile := append(append([]string{row.Name}, cells(row.Seconds, row.Useful, row.Memory)...), percent(row.Share)), []string{row.Name}
		if t := row.Torch; t != nil {
			speeds[0] = append(speeds[0][:5], "PyTorch", "GFLOP/s", "memory", "threads", "ratio")
			speed = append(append(speed, cells(t.Seconds, t.Useful, t.Memory)...), fmt.Sprint(t.Threads), fmt.Sprintf("%.2f", t.Ratio))
			peer = "\n" + sheet.Line(t.Version) + "\n"
		}
		for _, a := range activities() {
			profile = append(profile, percent(row.Profile[a.name]))
		}
		speeds, profiles = append(speeds, speed), append(profiles, profile)
	}
	return fmt.Sprintf("%s, %s kernels: one core peaks at %.0f GFLOP/s\n\nWhole training steps, with --threads %d\n%s\nWhere the time goes\n%s%s",
		sheet.Line(r.Processor), r.Kernels, r.Peak, r.Threads, speeds.Text(), profiles.Text(), peer)
}
