package problem

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/meanfield-go/meanfield/solver/internal/document"
	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/source"
	"github.com/meanfield-go/meanfield/solver/internal/table"
)

// A dataFile is a file that one or more states draw their initial values from.
type dataFile struct {
	*Table
	text    *source.Text
	common  bool
	entries []*document.Value // the states' initial = { ... }
}

// initialData returns the columns that a state draws.
func (l *loader) initialData(entry *document.Value, state Variable, draws *Draws) value {
	onlyKeys(entry, "in a data file's description", []string{"file", "columns"})
	file := l.dataFile(l.required(entry, "file", "the data", `"data.csv"`), state, draws)
	file.entries = append(file.entries, entry)
	columns := l.required(entry, "columns", "the data", `["`+state.Name+`"]`)
	if columns.Kind == document.String {
		only := *columns
		columns.Kind, columns.Items = document.Array, []*document.Value{&only}
	}
	if columns.Kind != document.Array || len(columns.Items) != len(state.Leaves) {
		panic(columns.Span.Mistake(fmt.Sprintf("%s has %s, so columns must list as many names", state.Name, count(len(state.Leaves), "component"))).
			Fixed("name one column for each component, or change dim"))
	}
	var names []string
	for _, item := range columns.Items {
		item.Key = "a column's name"
		names = append(names, text(item))
	}

	var nodes []graph.Node
	for i, values := range l.readColumns(file.text, names, columns) {
		column := Column{Name: names[i], Values: values, Leaf: l.graph.Input(l.graph.Scope(state.Leaves[0]))}
		for _, x := range values {
			column.Mean += x / float64(len(values))
		}
		if len(file.Columns) > 0 && len(file.Columns[0].Values) != len(values) {
			panic(columns.Span.Mistake("these columns are not in the same table of " + file.File + " as the other states' columns").Fixed("give the file one header row"))
		}
		file.Columns = append(file.Columns, column)
		nodes = append(nodes, l.graph.Plus(column.Mean, column.Leaf))
	}
	return vector(nodes)
}

func (l *loader) dataFile(entry *document.Value, state Variable, draws *Draws) *dataFile {
	if strings.ContainsFunc(text(entry), unicode.IsControl) {
		panic(entry.Span.Mistake(`between double quotes, \n and \t are a line break and a tab, and not part of a path`).Fixed("write / between folders, on Windows too"))
	}
	slashed := strings.ReplaceAll(text(entry), `\`, "/")
	name := path.Clean(slashed)
	if strings.HasPrefix(slashed, "//") { // a Windows share
		name = "/" + name
	}
	file := l.data[name]
	if file == nil {
		contents, err := l.open(name)
		if err != nil {
			panic(entry.Span.Mistake("the data cannot be read: " + err.Error()).Fixed("give the path of a CSV file, relative to the problem file"))
		}
		file = &dataFile{Table: &Table{File: name}, common: state.Common}
		if file.text, err = source.Decode(name, contents); err != nil {
			panic(entry.Span.Mistake(err.Error()))
		}
		l.data[name], draws.Tables = file, append(draws.Tables, file.Table)
	}
	if file.common != state.Common {
		panic(entry.Span.Mistake("states that name one file get the same row, which a common state and an agent's own cannot").Fixed("give the common state a file of its own"))
	}
	return file
}

func (l *loader) readColumns(text *source.Text, names []string, entry *document.Value) [][]float64 {
	t, err := table.Open(text, names)
	if missing := (*table.MissingColumn)(nil); errors.As(err, &missing) {
		fix := "the file needs a header row with the columns' names"
		if len(missing.Header) > 0 {
			fix = source.Suggest(missing.Column, missing.Header)
		}
		panic(entry.Items[slices.Index(names, missing.Column)].Span.Mistake(fmt.Sprintf("in %s, %v", text.Name, err)).Fixed(fix))
	}
	if l.numbersRead += min(t.Rows(), table.MaxRows) * len(names); l.numbersRead > table.MaxNumbers {
		panic(entry.Span.Mistake(fmt.Sprintf("the problem's data has more than %d numbers", table.MaxNumbers)).Fixed("give a sample of the rows"))
	}
	data, err := t.Read(names)
	if err != nil {
		panic(entry.Span.Mistake("the data cannot be read: " + err.Error()))
	}
	return data
}

func initialSpelling(entry *document.Value) string {
	if entry.Kind != document.Table {
		return spelling(entry)
	}
	var names []string
	for _, item := range entry.Get("columns").Items {
		names = append(names, item.Text)
	}
	return source.Printable(fmt.Sprintf("%s from a random row of %s", strings.Join(names, ", "), entry.Get("file").Text))
}

// canonicalData writes the data that is used as clean files, and points the
// document at them. Files and columns get our names, which no user's text can
// turn into a path or a spreadsheet's formula.
func (l *loader) canonicalData() map[string][]byte {
	files := map[string][]byte{}
	for i, t := range slices.Concat(l.model.Own.Tables, l.model.Common.Tables) {
		name := fmt.Sprintf("data-%d.csv", i+1)
		var header []string
		for _, entry := range l.data[t.File].entries {
			entry.Get("file").Text = name
			for _, item := range entry.Get("columns").Items {
				item.Text = fmt.Sprintf("column%d", len(header)+1)
				header = append(header, item.Text)
			}
		}
		out := bytes.NewBufferString(strings.Join(header, ",") + "\n")
		for row := range t.Columns[0].Values {
			line := out.AvailableBuffer()
			for _, column := range t.Columns {
				line = append(strconv.AppendFloat(line, column.Values[row], 'g', -1, 64), ',')
			}
			out.Write(append(line[:len(line)-1], '\n'))
		}
		files[name] = out.Bytes()
	}
	return files
}

// DataNames returns the names of the canonical data files, in order.
func (m *Model) DataNames() []string { return slices.Sorted(maps.Keys(m.CanonicalData)) }
