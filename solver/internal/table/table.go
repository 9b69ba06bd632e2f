// Package table reads named columns of numbers from CSV files as people and
// spreadsheets save them. It never guesses: where a file could be read in two
// ways, the error names the line, the value and the fix.
package table

import (
	"fmt"
	"strings"
)

// The limits of a file. A file beyond them is refused before its numbers are read.
const (
	// MaxRows is the most rows of data that a file may have.
	MaxRows = 1_000_000
	// MaxNumbers is the most that its rows and the columns that are read may multiply to.
	MaxNumbers = 1 << 25

	maxRowBytes = 1 << 20
)

// A Table is a file whose header has been found.
type Table struct {
	name      string
	separator rune
	header    []string
	line      int    // the first below the header
	body      string // from that line on
}

// Read returns the columns' numbers, as [column][row].
func (t *Table) Read(columns []string) ([][]float64, error) {
	indices := make([]int, len(columns))
	for i, m := range newSearch(columns).in(t.header) {
		if m.count != 1 {
			return nil, t.mistake(t.line-1, "%d columns are called %q; exactly one must be", m.count, columns[i])
		}
		indices[i] = m.index
	}
	rows := t.Rows()
	switch {
	case rows > MaxRows:
		return nil, fmt.Errorf("%s has more than %d rows; give a sample of them", t.name, MaxRows)
	case rows > MaxNumbers/len(columns):
		return nil, fmt.Errorf("%s has more than %d numbers in these %d columns; give a sample of the rows", t.name, MaxNumbers, len(columns))
	}
	data, err := t.numbers(indices, rows)
	if err == nil && len(data[0]) == 0 {
		return nil, fmt.Errorf("%s has no rows below its header; add the data", t.name)
	}
	return data, err
}

// Rows counts the lines that could be data, without reading them. It stops beyond MaxRows.
func (t *Table) Rows() (rows int) {
	for line := range strings.Lines(t.body) {
		if strings.ContainsFunc(line, isDigit) {
			if rows++; rows > MaxRows {
				break
			}
		}
	}
	return rows
}

func isDigit(r rune) bool { return '0' <= r && r <= '9' || '０' <= r && r <= '９' }

func (t *Table) mistake(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", t.name, line, fmt.Sprintf(format, args...))
}
