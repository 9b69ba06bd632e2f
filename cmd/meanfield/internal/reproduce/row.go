package reproduce

import (
	"fmt"
	"math"

	"github.com/meanfield-go/meanfield/internal/sheet"
)

// A Row is one measurement against the reference.
type Row struct {
	Quantity string `json:"quantity"`
	// Measured is nil if it is not a finite number.
	Measured *float64 `json:"measured"`
	// Percent is set if Measured is a share, which tables show in per cent.
	Percent bool `json:"percent,omitempty"`
	// Target is empty, and Met nil, for a row that only informs.
	Target string `json:"target,omitempty"`
	Met    *bool  `json:"met,omitempty"`
	// Note says where a target is missed.
	Note string `json:"note,omitempty"`
	// Runs counts those behind the row, and Warned those of them that gave a warning.
	Runs   int `json:"runs"`
	Warned int `json:"warned"`
}

func newRow(quantity string, measured float64, runs ...run) Row {
	row := Row{Quantity: quantity, Runs: len(runs)}
	if !math.IsNaN(measured) && !math.IsInf(measured, 0) {
		row.Measured = &measured
	}
	for _, r := range runs {
		row.Warned += min(len(r.Result.Warnings), 1)
	}
	return row
}

func (r Row) share() Row {
	r.Percent = true
	return r
}

func (r Row) atMost(limit float64) Row {
	r.Target, r.Met = "≤ "+r.format(limit), new(r.Measured != nil && *r.Measured <= limit)
	return r
}

func (r Row) atLeast(limit float64) Row {
	r.Target, r.Met = "≥ "+r.format(limit), new(r.Measured != nil && *r.Measured >= limit)
	return r
}

func (r Row) missed() bool { return r.Met != nil && !*r.Met }

func (r Row) format(x float64) string {
	if r.Percent {
		return sheet.Number(100*x, 3) + "%"
	}
	return sheet.Number(x, 3)
}

func (r Row) value() string {
	if r.Measured == nil {
		return "undefined"
	}
	return r.format(*r.Measured)
}

// errorTable has all the rows of some cases.
func errorTable(cases ...Case) sheet.Table {
	table := sheet.Table{{"Case", "Quantity", "Measured", "Target", "Met", "Runs that warn"}}
	for _, c := range cases {
		for _, r := range c.Rows {
			met := ""
			if r.missed() {
				met = "NO"
			} else if r.Met != nil {
				met = "yes"
			}
			table = append(table, []string{fmt.Sprint(c.Number), r.Quantity, r.value(), r.Target, met, fmt.Sprintf("%d of %d", r.Warned, r.Runs)})
		}
	}
	return table
}
