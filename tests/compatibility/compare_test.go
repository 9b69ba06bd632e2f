package compatibility_test

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path"
	"slices"
	"strings"
	"testing"
)

// differences lists where got lacks or changes a value of the JSON in want. It may have further keys.
func differences(place string, got, want any) []string {
	var found []string
	switch want := want.(type) {
	case map[string]any:
		object, _ := got.(map[string]any)
		for key, value := range want {
			member, present := object[key]
			if !present {
				found = append(found, fmt.Sprintf("%s.%s is missing", place, key))
				continue
			}
			found = append(found, differences(place+"."+key, member, value)...)
		}
	case []any:
		list, isList := got.([]any)
		if !isList || len(list) != len(want) {
			return []string{fmt.Sprintf("%s is %v, and was %v", place, got, want)}
		}
		for i := range want {
			found = append(found, differences(fmt.Sprintf("%s[%d]", place, i), list[i], want[i])...)
		}
	default:
		if got != want {
			return []string{fmt.Sprintf("%s is %v, and was %v", place, got, want)}
		}
	}
	return found
}

func TestOnlyAddedKeysAreNoDifference(t *testing.T) {
	want := decode[any](t, `{"cost": {"value": 1}, "warnings": ["a"]}`)
	for text, count := range map[string]int{
		`{"cost": {"value": 1, "error": 2}, "warnings": ["a"], "y0": 3}`: 0,
		`{"cost": {"value": 2}, "warnings": ["a"]}`:                      1,
		`{"cost": {"value": 1}, "warnings": ["a", "b"]}`:                 1,
		`{"cost": 1, "warnings": ["b"]}`:                                 2,
		`{}`:                                                             2,
	} {
		found := differences("result", decode[any](t, text), want)
		if len(found) != count {
			t.Errorf("%s has the differences %q, want %d", text, found, count)
		}
	}
}

// wantStoredResult checks a result against the result.json that the release wrote into a folder.
func (w workspace) wantStoredResult(got, folder string) {
	w.Helper()
	want := w.recorded(path.Join(folder, "result.json"))
	found := differences("result", decode[any](w.T, got), decode[any](w.T, want))
	if len(found) > 0 {
		slices.Sort(found)
		w.Errorf("the result of %s has changed:\n%.2000s", folder, strings.Join(found, "\n"))
	}
}

// wantUntouched checks that the files which hold a finished run have the bytes that the release wrote.
func (w workspace) wantUntouched(folder string) {
	w.Helper()
	for _, file := range []string{
		"run.json", "problem.toml", "result.json", "policy.json",
		"history.csv", "weights.bin", "solution.bin", "start.bin",
	} {
		name := path.Join(folder, file)
		_, err := fs.Stat(w.original, name)
		optional := file == "solution.bin" || file == "start.bin"
		if optional && errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if w.current(name) != w.recorded(name) {
			w.Errorf("%s was rewritten", name)
		}
	}
}

func (w workspace) columns(text string) map[string][]string {
	w.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || len(rows) < 2 {
		w.Fatalf("this is no table (%v):\n%.400s", err, text)
	}
	columns := map[string][]string{}
	for _, row := range rows[1:] {
		for i, name := range rows[0] {
			columns[name] = append(columns[name], row[i])
		}
	}
	return columns
}

// wantRecordedTable checks that a table has each column of a recorded one, digit for digit.
func (w workspace) wantRecordedTable(text, name string) {
	w.Helper()
	got := w.columns(text)
	for column, want := range w.columns(w.recorded(name)) {
		if !slices.Equal(got[column], want) {
			w.Errorf("%s: %s is %.300s, and was %.300s", name, column, fmt.Sprint(got[column]), fmt.Sprint(want))
		}
	}
}

// A result is the part of result.json, or of verification.json, that the tests read by name.
type result struct {
	Fingerprint string
	Cost        *struct{ Value float64 }
	Means       map[string][][]float64
	Warnings    []string
}

// answer is the cost or, for an FBSDE, the mean of y at time 0.
func (r result) answer() float64 {
	switch {
	case r.Cost != nil:
		return r.Cost.Value
	case len(r.Means["y"]) > 0:
		return r.Means["y"][0][0]
	}
	return math.NaN()
}

// wantNearResumed checks a result against the one that the release reached from an interrupted run.
// A later release may train otherwise, and these runs are too short to converge, so the margin is wide.
func (w workspace) wantNearResumed(got result, name string) {
	w.Helper()
	const margin = 0.15
	want := decode[result](w.T, w.recorded(path.Join("printed", name, "result.json")))
	near := math.Abs(got.answer()/want.answer()-1) <= margin
	if !near {
		w.Errorf("the answer is %v, and the release reached %v", got.answer(), want.answer())
	}
}

// wantNearTable checks that a table has each column of a recorded one, to two decimals.
func (w workspace) wantNearTable(text, name string) {
	w.Helper()
	got := w.columns(text)
	for column, want := range w.columns(w.recorded(name)) {
		near := slices.EqualFunc(got[column], want, func(a, b string) bool {
			return math.Abs(decode[float64](w.T, a)-decode[float64](w.T, b)) < 0.01
		})
		if !near {
			w.Errorf("%s: %s is %v, and was %v", name, column, got[column], want)
		}
	}
}
