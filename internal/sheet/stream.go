package sheet

import (
	"bufio"
	"encoding/json"
	"io"
	"math"
	"strconv"
	"strings"
)

// A Stream writes a table row by row, so that it may be of any length.
// A number that is not finite is an empty cell.
type Stream struct {
	w *bufio.Writer
	// exact is how many of a row's first numbers keep all their digits. The others were computed in float32.
	exact int
	// What stands before the next row, before all later ones, after each, in an empty cell and at the end.
	before, between, after, empty, end string
	// quote spells a cell of text.
	quote func(string) string
}

const streamBuffer = 1 << 16

// StreamCSV starts a CSV file. A row's first numbers are written exactly.
func StreamCSV(w io.Writer, columns []string, exact int) *Stream {
	s := &Stream{w: bufio.NewWriterSize(w, streamBuffer), exact: exact, after: "\n", quote: quoteCSV}
	_, _ = s.w.Write(Table{columns}.CSV()) // the writer keeps its error
	return s
}

// StreamJSON is StreamCSV for one JSON object, with the fields warnings, columns and rows.
func StreamJSON(w io.Writer, columns []string, exact int, warnings []string) *Stream {
	s := &Stream{w: bufio.NewWriterSize(w, streamBuffer), exact: exact, before: "\n[", between: ",\n[", after: "]", empty: "null", end: "\n]}\n", quote: quoteJSON}
	list := func(texts []string) string {
		encoded, _ := json.Marshal(append([]string{}, texts...)) // any strings can be
		return string(encoded)
	}
	_, _ = s.w.WriteString(`{"warnings":` + list(warnings) + `,"columns":` + list(columns) + `,"rows":[`) // the writer keeps its error
	return s
}

func quoteCSV(text string) string {
	if text = inert(text); strings.ContainsAny(text, `,"`) {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

func quoteJSON(text string) string {
	encoded, _ := json.Marshal(text) // any string can be
	return string(encoded)
}

// Row writes a row of numbers.
func (s *Stream) Row(numbers []float64) error { return s.MixedRow(numbers, nil) }

// MixedRow is Row, but a text that is not empty stands in place of the number with its index.
func (s *Stream) MixedRow(numbers []float64, texts []string) error {
	line := append(s.w.AvailableBuffer(), s.before...)
	for i, x := range numbers {
		if i > 0 {
			line = append(line, ',')
		}
		switch {
		case i < len(texts) && texts[i] != "":
			line = append(line, s.quote(texts[i])...)
		case math.IsNaN(x) || math.IsInf(x, 0):
			line = append(line, s.empty...)
		case math.Abs(x) < 1e9 && x == math.Trunc(x):
			line = strconv.AppendInt(line, int64(x), 10)
		case i < s.exact:
			line = strconv.AppendFloat(line, x, 'g', -1, 64)
		case x == float64(float32(x)):
			line = strconv.AppendFloat(line, x, 'g', -1, 32)
		default: // a float32 deviation from a centre
			line = strconv.AppendFloat(line, x, 'g', 10, 64)
		}
	}
	s.before = s.between
	_, err := s.w.Write(append(line, s.after...))
	return err
}

// Close ends the table.
func (s *Stream) Close() error {
	_, _ = s.w.WriteString(s.end) // Flush returns the error
	return s.w.Flush()
}
