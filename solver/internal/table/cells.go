package table

import "slices"

// Cells are all of a table's columns as text, for a program that writes them out again.
type Cells struct {
	// Header has a name, perhaps blank, for every column up to the last that holds anything.
	Header []string
	// Places says where in the Header each of the columns that were read is.
	Places []int

	table *Table
}

// Cells returns the text of the rows whose numbers Read has returned for some columns.
func (t *Table) Cells(columns []string) *Cells {
	c := &Cells{table: t}
	for _, m := range newSearch(columns).in(t.header) {
		c.Places = append(c.Places, m.index)
	}
	width := len(trimmed(t.header))
	if width < len(t.header) {
		_ = t.each(c.Places, func(r row) bool { // the rows have passed its checks in Read
			width = max(width, len(r.cells))
			return true
		})
	}
	c.Header = slices.Clone(t.header[:width])
	return c
}

// Rows yields each row's number, from 0, and a cell for each name of the Header. They are valid until the next row.
func (c *Cells) Rows(yield func(int, []string) bool) {
	cells, count := make([]string, len(c.Header)), 0
	_ = c.table.each(c.Places, func(r row) bool { // as above
		clear(cells[copy(cells, r.cells):])
		count++
		return yield(count-1, cells)
	})
}
