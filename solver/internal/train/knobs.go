package train

import (
	"fmt"
	"os"
	"strconv"
	"time"
)

func K(name string, x float64) float64 {
	if v, err := strconv.ParseFloat(os.Getenv("K"+name), 64); err == nil {
		return v
	}
	return x
}

func debug(t *Trainer) {
	if os.Getenv("KD") == "" {
		return
	}
	c := t.current()
	a, h := c.assessment(), c.assessment().Headlines[0]
	fmt.Fprintf(os.Stderr, "DBG %v it%d K%d %dx%d W%.2g+%.2g R%v all %.2f<%.2f (n%.2f) tr %.2f ts %.2f pop %.2f p%.1f | %.6g±%.2g tb %.2g±%.1g pb %.2g±%.1g tr %.2g mag %.3g\n", c.start, c.Iterations, c.Plan.Steps, c.Plan.Train.Populations, c.Plan.Train.Particles, c.Work/1e11, t.Measurement.Work/1e11, a.Branches,
		100*a.Whole.Error(), 100*a.Whole.Upper(), 1e4*a.Whole.Noise, 100*a.Training.Error(), 100*a.TimeStep.Error(), 100*a.Population.Error(), a.Order, h.Value.Value, h.Value.Stderr, h.TimeStep.Value, h.TimeStep.Stderr, h.Population.Value, h.Population.Stderr, h.Training, h.Magnitude)
}

var spent = map[Stage]float64{}
var last = time.Now()

func tick(s Stage, t *Trainer) {
	spent[s] += time.Since(last).Seconds()
	last = time.Now()
	if t.Stage == Finished && os.Getenv("KD") != "" {
		fmt.Fprintf(os.Stderr, "TIME p%.1f d%.1f m%.1f e%.1f it%d c%d\n", spent[Scaling], spent[Descending], spent[Measuring], spent[Evaluating]+spent[Competing], t.Iterations, len(t.Candidates))
	}
}
