//go:build long

package accuracy_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
)

var (
	firstSeed = flag.Int("first-seed", 7000, "of the manufactured problems")
	seeds     = flag.Int("seeds", 9, "how many manufactured problems to solve")
	tolerance = flag.Float64("tolerance", 0.01, "to solve the manufactured problems to")
)

// manufacture writes problems whose answers are known, and returns the exact cost or Y(0) of each path.
func manufacture(t *testing.T) map[string]float64 {
	t.Helper()
	folder := t.TempDir()
	command := exec.CommandContext(t.Context(), "python3", filepath.Join("testdata", "manufacture.py"), folder, fmt.Sprint(*firstSeed), fmt.Sprint(*seeds))
	if out, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	data, err := os.ReadFile(filepath.Join(folder, "exact.json"))
	if err != nil {
		t.Fatal(err)
	}
	byName, byPath := map[string]float64{}, map[string]float64{}
	if err := json.Unmarshal(data, &byName); err != nil {
		t.Fatal(err)
	}
	for name, exact := range byName {
		byPath[filepath.Join(folder, name+".toml")] = exact
	}
	return byPath
}

// headline returns the cost, or the mean of y at time 0.
func headline(s *solver.Solution) solver.Interval {
	if cost := s.Result.Cost; cost != nil {
		return solver.Interval{Value: cost.Value, Error: cost.Error}
	}
	return s.Result.Y0["y"][0]
}

// The bounds are 95% ones, so one problem in twelve may miss each claim.
func TestTheErrorIsCalibratedOnManufacturedProblems(t *testing.T) {
	t.Parallel()
	misses := map[string]int{}
	for path, exact := range manufacture(t) {
		s := solve(t, path, fmt.Sprint("train.tolerance=", *tolerance))
		actual, stated, found := observedError(s), s.Result.Error, headline(s)
		warned := len(s.Result.Warnings) > 0
		t.Logf("%s: the error is %.2f%%, said to be %.2f%% and at most %.2f%%; %.5g is said to be %.5g ± %.2g",
			filepath.Base(path), 100*actual, 100*stated.Value, 100*stated.Upper, exact, found.Value, found.Error)
		if actual > 2**tolerance && !warned {
			t.Error("that is over twice the tolerance, with no warning")
		}
		for claim, holds := range map[string]bool{
			"the error is within the tolerance":               actual <= *tolerance,
			"the bound holds, and is under twice that":        actual <= stated.Upper && stated.Upper < 2**tolerance,
			"the interval holds, and is within the tolerance": math.Abs(found.Value-exact) <= found.Error && found.Error < *tolerance*math.Abs(exact),
			"there is no warning":                             !warned,
		} {
			if !holds {
				misses[claim]++
			}
		}
	}
	for claim, count := range misses {
		report := t.Logf
		if count > (*seeds+11)/12 {
			report = t.Errorf
		}
		report("%d of %d miss the claim that %s", count, *seeds, claim)
	}
}
