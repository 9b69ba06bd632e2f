package figure

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
)

// shows reports whether a value has a place on the axis. The limit leaves room for margins.
func (a Axis) shows(x float64) bool {
	const limit = 1e150
	return math.Abs(x) < limit && (!a.Log || x > 1/limit)
}

// span returns ends that hold the values with a small margin, and are never equal.
func (a Axis) span(values []float64) (low, high float64) {
	if len(a.Names) > 0 {
		return -0.5, float64(len(a.Names)) - 0.5
	}
	low, high = math.Inf(1), math.Inf(-1)
	for _, x := range append(values, a.Include...) {
		if !a.shows(x) {
			continue
		}
		if a.Log {
			x = math.Log(x)
		}
		low, high = min(low, x), max(high, x)
	}
	if low > high {
		low, high = 0, 1
	}
	margin := 0.04 * (high - low)
	if size := math.Abs(high); margin <= 1e-12*size || margin < 1e-200 {
		margin = 0.1 * size
		if size < 1e-180 || a.Log {
			margin = 1
		}
	}
	if a.Log {
		return math.Exp(low - margin), math.Exp(high + margin)
	}
	return low - margin, high + margin
}

// ticks returns up to about so many labelled marks between the ends.
func (a Axis) ticks(low, high float64, most int) (ticks []plot.Tick) {
	for i, name := range a.Names {
		if i%((len(a.Names)-1)/(2*most)+1) == 0 {
			ticks = append(ticks, plot.Tick{Value: float64(i), Label: name})
		}
	}
	values := a.Ticks
	switch {
	case ticks != nil:
		return ticks
	case len(values) > 0:
	case a.Log && high > 4*low:
		values = logTicks(low, high, most)
	default:
		values = evenTicks(low, high, most)
	}
	for _, x := range values {
		if low <= x && x <= high {
			ticks = append(ticks, plot.Tick{Value: x, Label: tickLabel(x)})
		}
	}
	return ticks
}

// evenTicks returns the multiples of the smallest of 1, 2 and 5 times a power of ten that gives few enough.
func evenTicks(low, high float64, most int) (values []float64) {
	rough := (high - low) / float64(most)
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if factor*step >= rough {
			step *= factor
			break
		}
	}
	for k := math.Ceil(low / step); k*step <= high; k++ {
		values = append(values, k*step)
	}
	return values
}

// logTicks returns powers of ten, with their doubles and fivefolds if there is room.
func logTicks(low, high float64, most int) (values []float64) {
	decades, factors := math.Log10(high)-math.Log10(low), []float64{1}
	if 3*decades <= float64(most+1) {
		factors = []float64{1, 2, 5}
	}
	for e := math.Floor(math.Log10(low)); e <= math.Log10(high); e += math.Ceil(decades / float64(most)) {
		for _, factor := range factors {
			values = append(values, factor*math.Pow(10, e))
		}
	}
	return values
}

func tickLabel(x float64) string {
	x, _ = strconv.ParseFloat(fmt.Sprintf("%.14g", x), 64) // drops the rounding of k·step
	label := strconv.FormatFloat(x, 'f', -1, 64)
	switch size := math.Abs(x); {
	case size == 0:
		return "0"
	case size < 1e-4 || size >= 1e7:
		label = strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e-").Replace(strconv.FormatFloat(x, 'e', -1, 64))
	}
	return strings.ReplaceAll(label, "-", "−")
}

// Decades reports whether some values call for a logarithmic axis: all are positive, and they span a factor of ten.
func Decades(values []float64) bool {
	return len(values) > 0 && slices.Min(values) > 0 && slices.Max(values) > 10*slices.Min(values)
}
