package solver

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/meanfield-go/meanfield/solver/internal/feedback"
	usertext "github.com/meanfield-go/meanfield/solver/internal/source"
	"github.com/meanfield-go/meanfield/solver/internal/table"
)

// ReadPoints reads the Inputs of the solution's Feedback from a CSV file, as [column][point]. The
// warnings name any column of the file that describes an agent and that the function ignores.
func (s *Solution) ReadPoints(name string, contents []byte) (columns [][]float64, warnings []string, err error) {
	if s.found == nil {
		return nil, nil, errNoRun
	}
	recipe := feedback.NewRecipe(s.problem.model, s.found.Plan.Method)
	names := feedback.Names(recipe.Columns)
	text, err := usertext.Decode(name, contents)
	if err != nil {
		return nil, nil, err
	}
	t, err := table.Open(text, names)
	if missing := (*table.MissingColumn)(nil); errors.As(err, &missing) {
		return nil, nil, fmt.Errorf("%s: %w\nthis run's policy needs a header row with %s", usertext.Printable(name), err, spellColumns(names))
	} else if err != nil {
		return nil, nil, err
	}
	if columns, err = t.Read(names); err != nil {
		return nil, nil, err
	}
	for _, spare := range feedback.Names(recipe.Spare) {
		if component := strings.Contains(spare, "["); component && !strings.HasSuffix(spare, "[0]") {
			continue // the first speaks for a vector
		}
		if _, err := table.Open(text, append(slices.Clip(names), spare)); err == nil && !slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, spare) }) {
			warnings = append(warnings, fmt.Sprintf("The column %s is ignored: the policy does not take it, and holds only for the run's own population. It takes %s.", spare, spellColumns(names)))
		}
	}
	return columns, warnings, nil
}

// spellColumns lists some names, with a long vector as its two ends.
func spellColumns(names []string) string {
	var parts []string
	for len(names) > 0 {
		vector, count := strings.TrimSuffix(names[0], "[0]"), 1
		for count < len(names) && names[count] == fmt.Sprintf("%s[%d]", vector, count) {
			count++
		}
		if count > 3 {
			parts = append(parts, names[0]+" to "+names[count-1])
		} else {
			parts = append(parts, names[:count]...)
		}
		names = names[count:]
	}
	return strings.Join(parts, ", ")
}
