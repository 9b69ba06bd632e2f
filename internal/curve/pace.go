package curve

import (
	"time"

	"github.com/meanfield-go/meanfield/solver"
)

// A Pace is how fast a run has gone since the first SGD step that was seen. The zero value has seen none.
type Pace struct {
	Latest    solver.Progress
	from      time.Time
	iteration int
}

// Observe takes the progress at a moment.
func (p *Pace) Observe(progress solver.Progress, now time.Time) {
	if progress.Stage == solver.Training && (p.from.IsZero() || progress.Iteration < p.Latest.Iteration) { // a new leader goes back a little
		p.from, p.iteration = now, progress.Iteration
	}
	p.Latest = progress
}

// Left returns the time that the planned steps will take, rounded up to a second. It reports false unless the run is training at a known pace.
func (p *Pace) Left(now time.Time) (time.Duration, bool) {
	if p.Latest.Stage != solver.Training || p.Latest.Iteration == p.iteration {
		return 0, false
	}
	seconds := now.Sub(p.from).Seconds() / float64(p.Latest.Iteration-p.iteration) * float64(p.Latest.Planned-p.Latest.Iteration)
	return time.Duration(min(seconds, 1e9)+1) * time.Second, true
}
