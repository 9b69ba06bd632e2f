// Package sheet writes tables: as CSV, as aligned text and as Markdown. Users'
// text stays text in each: it is no formula, terminal command or markup.
package sheet

import (
	"bytes"
	"encoding/csv"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/mattn/go-runewidth"
)

// A Table is rows of cells. The first row is the header.
type Table [][]string

// Number returns a cell with up to so many significant digits. It is empty unless x is finite.
func Number(x float64, digits int) string {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return ""
	}
	return strconv.FormatFloat(x, 'g', digits, 64)
}

// Line returns text as one line of printable characters.
func Line(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsGraphic(r) }), " ")
}

// formula matches the start of a cell, or what follows a semicolon, where spreadsheets that write decimal commas start one.
var formula = regexp.MustCompile(`(^|;)([\pZ"]*[-+=@－＋＝＠])`)

// inert returns a cell as one line, with an apostrophe before anything that a spreadsheet would evaluate.
func inert(cell string) string {
	cell = Line(cell)
	if x, err := strconv.ParseFloat(cell, 64); err != nil || math.IsInf(x, 0) {
		return formula.ReplaceAllString(cell, "$1'$2")
	}
	return cell
}

// CSV returns the table with commas between cells, none of which a spreadsheet takes for a formula.
func (t Table) CSV() []byte {
	var b bytes.Buffer
	w := csv.NewWriter(&b)
	for _, row := range t {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = inert(cell)
		}
		_ = w.Write(cells) // a buffer takes everything
	}
	w.Flush()
	return b.Bytes()
}

// Text aligns the columns, for a terminal.
func (t Table) Text() string {
	widths := map[int]int{}
	for _, row := range t {
		for i, cell := range row {
			widths[i] = max(widths[i], runewidth.StringWidth(Line(cell)))
		}
	}
	var b strings.Builder
	for _, row := range t {
		line := ""
		for i, cell := range row {
			line += "  " + runewidth.FillRight(Line(cell), widths[i])
		}
		b.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return b.String()
}

var markup = regexp.MustCompile("[\\\\`*_\\[\\]<>|&$~]")

// Escape returns text as one line that Markdown shows as it stands.
func Escape(text string) string { return markup.ReplaceAllString(Line(text), `\$0`) }

// Markdown returns the table in GitHub's syntax.
func (t Table) Markdown() string {
	var b strings.Builder
	for i, row := range t {
		for _, cell := range row {
			b.WriteString("| " + Escape(cell) + " ")
		}
		b.WriteString("|\n")
		if i == 0 {
			b.WriteString(strings.Repeat("|---", len(row)) + "|\n")
		}
	}
	return b.String()
}
