package sweep

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/meanfield-go/meanfield/internal/sheet"
	"github.com/meanfield-go/meanfield/report"
)

// known returns a number, or NaN for none.
func known(x *float64) float64 {
	if x == nil {
		return math.NaN()
	}
	return *x
}

// CSV returns one row for each run.
func (r *Result) CSV() []byte {
	header := append(slices.Clone(r.Keys), "seed")
	for _, label := range r.Quantities {
		header = append(header, label, label+" stderr", label+" reference")
	}
	header = append(header, "method", "warnings", "error", "folder")
	for _, label := range r.Quantities {
		header = append(header, label+" error")
	}
	table := sheet.Table{append(header, "relative error", "relative error upper")}
	for _, p := range r.Points {
		for _, run := range p.Runs {
			row := append(slices.Clone(p.Values), fmt.Sprint(run.Seed))
			for k, m := range run.Measures {
				row = append(row, sheet.Number(known(m.Value), 9), sheet.Number(known(m.Stderr), 3), sheet.Number(known(p.Measures[k].Reference), 9))
			}
			row = append(row, run.Method, strings.Join(run.Warnings, " "), run.Error, run.Folder)
			table = append(table, append(row, run.errorCells()...))
		}
	}
	return table.CSV()
}

// errorCells returns the error of each quantity, and then the relative error and its bound.
func (r Run) errorCells() (cells []string) {
	for _, m := range r.Measures {
		cells = append(cells, sheet.Number(known(m.Error), 3))
	}
	if r.RelativeError == nil {
		return append(cells, "", "")
	}
	return append(cells, sheet.Number(r.RelativeError.Value, 3), sheet.Number(r.RelativeError.Upper, 3))
}

// valueCell returns the value, with its whole error if that is known.
func (m Measure) valueCell() string {
	if m.Error == nil {
		return sheet.Number(known(m.Value), 6)
	}
	return sheet.Interval(known(m.Value), *m.Error)
}

// stderrCell is empty if the whole error is known, which includes the standard error.
func (m Measure) stderrCell() string {
	if m.Error != nil {
		return ""
	}
	return sheet.Number(known(m.Stderr), 2)
}

// Text returns one row for each point, and then the warnings and the failures.
func (r *Result) Text() string {
	var columns sheet.Table
	column := func(title string, cell func(Point) string) {
		cells := []string{title}
		for _, p := range r.Points {
			cells = append(cells, cell(p))
		}
		if strings.Join(cells[1:], "") != "" {
			columns = append(columns, cells)
		}
	}
	for i, key := range r.Keys {
		column(key, func(p Point) string { return p.Values[i] })
	}
	for k, label := range r.Quantities {
		column(label, func(p Point) string { return p.Measures[k].valueCell() })
		column("stderr", func(p Point) string { return p.Measures[k].stderrCell() })
		column("reference", func(p Point) string { return sheet.Number(known(p.Measures[k].Reference), 6) })
		column("difference", func(p Point) string {
			return sheet.Number(known(p.Measures[k].Value)-known(p.Measures[k].Reference), 2)
		})
	}
	column("note", Point.note)
	table := make(sheet.Table, len(r.Points)+1)
	for _, cells := range columns {
		for i, cell := range cells {
			table[i] = append(table[i], cell)
		}
	}
	return table.Text() + r.remarks()
}

func (p Point) count(is func(Run) bool) (n int) {
	for _, run := range p.Runs {
		if is(run) {
			n++
		}
	}
	return n
}

func (r Run) failed() bool { return r.Error != "" }
func (r Run) warned() bool { return len(r.Warnings) > 0 }

func (p Point) note() string {
	var notes []string
	add := func(n int, what string) {
		if n > 0 && len(p.Runs) > 1 {
			notes = append(notes, fmt.Sprintf("%d of %d %s", n, len(p.Runs), what))
		} else if n > 0 {
			notes = append(notes, what)
		}
	}
	add(p.count(Run.failed), "failed")
	add(p.count(Run.warned), "warned")
	return strings.Join(notes, ", ")
}

// remarks gives each sentence once, with the runs that it concerns.
func (r *Result) remarks() string {
	var order []string
	concerns := map[string][]string{}
	add := func(where, remark string) {
		if concerns[remark] == nil {
			order = append(order, remark)
		}
		concerns[remark] = append(concerns[remark], sheet.Line(where))
	}
	for _, p := range r.Points {
		point := strings.Join(assignments(r.Keys, p.Values), " ")
		for _, warning := range p.Warnings {
			add(point, "Warning about the reference: "+sheet.Line(warning))
		}
		for _, run := range p.Runs {
			where := point
			if len(p.Runs) > 1 {
				where += fmt.Sprint(" seed=", run.Seed)
			}
			for _, warning := range run.Warnings {
				add(where, "Warning: "+sheet.Line(warning))
			}
			if run.failed() {
				add(where, "Failed: "+report.Lines(run.Error))
			}
		}
	}
	var b strings.Builder
	for i, remark := range order {
		if i == 0 || !slices.Equal(concerns[remark], concerns[order[i-1]]) {
			fmt.Fprintf(&b, "\nAt %s:\n", strings.Join(concerns[remark], "; "))
		}
		b.WriteString(remark + "\n")
	}
	return b.String()
}
