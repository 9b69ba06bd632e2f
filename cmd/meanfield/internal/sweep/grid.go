package sweep

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// mostRuns keeps a slip in a count from filling the disk.
const mostRuns = 10000

// A dimension is one key and the values that it takes, as --set spells them.
type dimension struct {
	key    string
	values []string
}

// parseDimension reads KEY=A,B,C, where any value may be a range.
func parseDimension(text string) (dimension, error) {
	key, list, _ := strings.Cut(text, "=")
	d := dimension{key: strings.TrimSpace(key)}
	if d.key == "" || strings.TrimSpace(list) == "" {
		return d, fmt.Errorf("--over %q needs a key and values: write KEY=A,B,C or KEY=FROM:TO:COUNT", text)
	}
	for _, value := range split(list) {
		switch value = strings.TrimSpace(value); {
		case value == "":
			return d, fmt.Errorf("--over %q has an empty value; remove the extra comma", text)
		case strings.Contains(value, ":") && !strings.ContainsAny(value, `"'`):
			values, err := expand(value)
			if err != nil {
				return d, fmt.Errorf("--over %q: %w", text, err)
			}
			d.values = append(d.values, values...)
		default:
			d.values = append(d.values, value)
		}
	}
	return d, nil
}

// split cuts a list at the commas that are outside brackets and quotes.
func split(list string) (values []string) {
	depth, start, quote := 0, 0, rune(0)
	for i, r := range list {
		switch {
		case quote != 0:
			if r == quote {
				quote = 0
			}
		case r == '"' || r == '\'' && strings.TrimSpace(list[start:i]) == "": // elsewhere ' is a prime
			quote = r
		case strings.ContainsRune("([{", r):
			depth++
		case strings.ContainsRune(")]}", r):
			depth--
		case r == ',' && depth == 0:
			values, start = append(values, list[start:i]), i+1
		}
	}
	return append(values, list[start:])
}

// expand lists the values of FROM:TO:COUNT, or of FROM:TO:COUNT:log.
func expand(text string) ([]string, error) {
	evenly, geometric := strings.CutSuffix(text, ":log")
	parts := numbers(strings.Split(evenly, ":"))
	if len(parts) != 3 {
		return nil, fmt.Errorf("a range is three numbers, FROM:TO:COUNT, such as 1:10:4, or FROM:TO:COUNT:log")
	}
	from, to, count := parts[0], parts[1], parts[2]
	switch {
	case count != math.Floor(count) || count < 2 || count > mostRuns:
		return nil, fmt.Errorf("the third number counts the values, and is not a step: give a whole number from 2 to %d", mostRuns)
	case geometric && (from <= 0 || to <= 0):
		return nil, fmt.Errorf("a logarithmic range needs two positive ends")
	}
	values := make([]string, int(count))
	for i := range values {
		share := float64(i) / (count - 1)
		x := float64((1-share)*from) + float64(share*to)
		digits := 12 // so that 0.3 is the 0.3 that a user would type
		if geometric {
			x, digits = math.Pow(from, 1-share)*math.Pow(to, share), 6
		} else if 0 < share && share < 1 && math.Abs(x) < 1e-14*math.Abs(from) {
			x = 0
		}
		values[i] = strconv.FormatFloat(x, 'g', digits, 64)
	}
	return values, nil
}

// numbers returns the values as finite numbers, or nil if any is something else.
func numbers(values []string) []float64 {
	all := make([]float64, len(values))
	for i, value := range values {
		x, err := strconv.ParseFloat(strings.TrimSpace(value), 64)
		if err != nil || math.IsInf(x, 0) || math.IsNaN(x) {
			return nil
		}
		all[i] = x
	}
	return all
}

// combinations lists every choice of one value from each dimension. The first varies fastest.
func combinations(dimensions []dimension) [][]string {
	all := [][]string{nil}
	for _, d := range dimensions {
		var longer [][]string
		for _, value := range d.values {
			for _, choice := range all {
				longer = append(longer, append(slices.Clone(choice), value))
			}
		}
		all = longer
	}
	return all
}

// assignments spells a choice of values as KEY=VALUE.
func assignments(keys, values []string) []string {
	all := make([]string, len(keys))
	for i, key := range keys {
		all[i] = key + "=" + values[i]
	}
	return all
}
