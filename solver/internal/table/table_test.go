package table

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/meanfield-go/meanfield/solver/internal/source"
)

func read(text string, columns ...string) (string, error) {
	file, err := source.Decode("data.csv", []byte(text))
	if err != nil {
		return "", err
	}
	t, err := Open(file, columns)
	if err != nil {
		return "", err
	}
	data, err := t.Read(columns)
	return fmt.Sprint(data), err
}

// saved are ways to save a = [1.5, 1234.25] and b = [-2, 0.004].
var saved = map[string]string{
	"clean":                  "a,b\n1.5,-2\n1234.25,4e-3\n",
	"BOM and CRLF":           "\ufeffa,b\r\n1.5,-2\r\n1234.25,4e-3",
	"CR, and CRLF twice":     "a,b\r1.5,-2\r\r\n1234.25,4e-3\r",
	"decimal commas":         "a;b\n1,5;-2\n1.234,25;4e-3\n",
	"semicolons and points":  "a;b\n1.5;-2\n1234.25;0.004\n",
	"tabs and spaces":        "a\tb\n 1.5 \t−2\n1\u00a0234.25\t0.004\n",
	"quotes":                 "\"a\",\"b\"\n\"1.5\",\"-2\"\n\"1,234.25\",\"0.004\"\n",
	"title, blank rows":      "Reserves, 2024\n\nsep=,\na,b\n\n1.5,-2\n,\n1234.25,0.004\n\n",
	"title with the names":   "Columns,a,b\n\nb,a\n-2,1.5\n0.004,1234.25\n",
	"title with a quote":     "\"Reserves\na,b\n1.5,-2\n1234.25,0.004\n",
	"index, other order":     ",B,name,a\n0,-2,\"Smith, J\",1.5\n1,0.004,x,1234.25\n",
	"Windows-1252":           "a,b,note\n1.5,-2,caf\xe9\n1234.25,0.004,\n",
	"line breaks in text":    "a,\"long\nname\",b\n1.5,\"one, two,\nthree, four\",-2\n1234.25,,0.004\n",
	"trailing separators":    "a,b,\n1.5,-2,\n1234.25,0.004,\n",
	"numpy":                  "# a b\n1.500e+00 -2.000e+00\n1.23425e+03   4.000e-03\n",
	"numpy, with commas":     "# a,b\n1.5,-2\n# calm, then not\n1234.25,0.004\n",
	"from Markdown":          "```csv\na,b\n1.5,-2\n1234.25,0.004\n```\n",
	"full width":             "a,b\n１．５,－２\n1234.25,0.004\n",
	"a company called Total": "n,a,b\nTotal,1.5,-2\nEni,1234.25,0.004\n",
	"every name with a #":    "n,a,b\n#1,1.5,-2\n#2,1234.25,0.004\n",
}

func TestFilesAsPeopleSaveThemGiveTheCleanNumbers(t *testing.T) {
	for name, text := range saved {
		if got, err := read(text, "a", "b"); err != nil || got != "[[1.5 1234.25] [-2 0.004]]" {
			t.Errorf("%s: got %s, %v", name, got, err)
		}
	}
}

func TestOneColumnIsReadInTheLightOfTheOthers(t *testing.T) {
	for text, want := range map[string]string{
		"a\n1,5\n2,25\n":       "[[1.5 2.25]]",
		"a\n\nn,a\nx,1.5\n":    "[[1.5]]",
		"a,b\n1.234,7\n":       "[[1.234]]",
		"a;b\n1.234;0,5\n":     "[[1234]]",
		"a;b\n1,234;0,5\n":     "[[1.234]]",
		"a,b\n\"1,234\",0.5\n": "[[1234]]",
		"a\tb\n1.234\t0,5\n":   "could be 1.234 or 1234",
		"a;b\n1.234;12.30\n":   "could be 1.234 or 1234",
		"total a\n1 234\n":     `no column is called "a"`,
	} {
		if got, err := read(text, "a"); got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %s, %v; want %s", text, got, err, want)
		}
	}
}

var refused = map[string]string{
	"a;b\n1.234;2\n":                        `data.csv:2: "1.234" in column "a" could be 1.234 or 1234`,
	"a,b\n\"1,234\",2\n":                    `data.csv:2: "1,234" in column "a" could be 1234 or 1.234`,
	"a\tb\n1.234\t1,234\n":                  `data.csv:2: "1,234" in column "b" could be`,
	"a;b\n1.234 567;2\n":                    `data.csv:2: "1.234 567" in column "a" is not a number`,
	"a,b\n1,5,2\n":                          "data.csv:2: the row has 3 cells, but the header has 2",
	"a,b,\n1,5,2\n":                         "data.csv:2: the row has 3 cells, but the header has 2",
	"a,b,note\n1,2,\n1,5,2,\n":              "data.csv:3: the row has 4 cells, but line 2 has 3",
	"a b c\n1 2 3\n4 5\n":                   "data.csv:3: the row has 2 cells, but the header has 3",
	"a,b\n1,2\n3,\n":                        `data.csv:3: column "b" is empty`,
	"a,b\n1,NaN\n":                          `data.csv:2: "NaN" in column "b" is not a number, but a missing value`,
	"a,b\n1,2\n#N/A,#N/A\n":                 `data.csv:3: "#N/A" in column "a" is not a number, but a missing value`,
	"a,b\n1,1e39\n":                         `data.csv:2: "1e39" in column "b" is beyond 3.4e38`,
	"a,b\n1,5%\n":                           `data.csv:2: "5%" in column "b" is not a number`,
	"a;b\n1,5;2\n2.5;1\n":                   `data.csv:3: "2.5" in column "a" is not a number like those above`,
	"a,b,a\n1,2,3\n":                        `data.csv:1: 2 columns are called "a"`,
	"a,b\n1,2\na,b\n3,4\n":                  "data.csv:3: the header comes again",
	"\n":                                    "no text at all",
	"a,b\n1,2\x00\n3,4\n":                   "line 2 has a zero byte",
	"a,b\n":                                 "no rows below its header",
	"a,c\n1,2\n":                            `no column is called "b"`,
	"t,a,b\n0,1,2\n# 1,3,4\n":               "data.csv:3: the row starts with #",
	"n,a,b\nx,1,2\nTotal,1,2\n":             `data.csv:3: the last row is labelled "Total"`,
	"n;a;b\nx;1;2\nSumme;1;2\n":             `data.csv:3: the last row is labelled "Summe"`,
	"n,a,b\nx,1,2\ny,3,4\n,4,6\n":           "data.csv:4: the last row is the sum of those above",
	"n,a,b\nx,1,2\ny,3,4\nSum,4,6\nz,1,1\n": "data.csv:4: the row is the total of those above",
	"a,b,n\n1,2,\"x\n3,4,y\n":               "data.csv:2: a quote opens here",
	"a,b,n\n1,2,\"\n3,4,\"\n5,6,z\n":        "data.csv:2: a quote opens here",
	"PK\x03\x04a,b\n":                       "a workbook",
}

func TestWhatCouldBeMisreadIsRefusedWithItsLine(t *testing.T) {
	for text, want := range refused {
		if got, err := read(text, "a", "b"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %s, %v; want %s", text, got, err, want)
		}
	}
	if got, err := read("x\n1\n", "x", "X"); err == nil {
		t.Errorf("one column served as both x and X: %s", got)
	}
}

func TestAFileBeyondALimitIsRefusedBeforeItsNumbersAreRead(t *testing.T) {
	for _, c := range []struct {
		rows    string
		columns int
		want    string
	}{
		{strings.Repeat("1\n", MaxRows), 1, "more than 1000000 rows"},
		{strings.Repeat("1\n", 4000), 10_000, "more than 33554432 numbers"},
	} {
		if _, err := read("a\nbad1\n"+c.rows, strings.Fields(strings.Repeat("a ", c.columns))...); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
	if _, err := read("a,b\n1,2\n3"+strings.Repeat(",", 3*maxRowBytes), "a"); err == nil || !strings.Contains(err.Error(), "data.csv:3: the row is longer than 1 MiB") {
		t.Errorf("a long row gave %v", err)
	}
}

func TestAnyMixOfHabitsGivesTheNumbersOrSaysThatTheyAreAmbiguous(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pick := func(label string, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, label) }
		separator, decimal, quote := pick("separator", ",", ";", "\t", "|"), pick("decimal", ".", ","), pick("quote", "", `"`)
		if separator == decimal {
			quote = `"`
		}
		end, indexed, swapped := pick("end", "\n", "\r\n", "\r", "\n\n", separator+"\n"), rapid.Bool().Draw(t, "index"), rapid.Bool().Draw(t, "swap")
		text := pick("title", "", "Reserves; a, 2024\n\n", "a\n")
		write := func(index, a, b string) {
			if swapped {
				a, b = b, a
			}
			if indexed {
				text += index + separator
			}
			text += quote + a + quote + separator + quote + b + quote + end
		}
		write("", "a", "b")
		var want [2][]float64
		for i := range rapid.IntRange(1, 4).Draw(t, "rows") {
			var cells [2]string
			for j := range cells {
				x := float64(rapid.IntRange(-3000, 3000).Draw(t, "digits")) / math.Pow10(rapid.IntRange(0, 3).Draw(t, "decimals"))
				want[j], cells[j] = append(want[j], x), strings.Replace(strconv.FormatFloat(x, 'f', -1, 64), ".", decimal, 1)
			}
			write(strconv.Itoa(i), cells[0], cells[1])
		}
		if rapid.Bool().Draw(t, "UTF-16") {
			text, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		}
		if got, err := read(text, "a", "b"); err == nil && got != fmt.Sprint(want) || err != nil && !strings.Contains(err.Error(), "could be") {
			t.Fatalf("%q: got %s, %v; want %v", text, got, err, want)
		}
	})
}

func FuzzColumnsAreFiniteAndEquallyLong(f *testing.F) {
	for _, text := range saved {
		f.Add(text)
	}
	for text := range refused {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		file, err := source.Decode("data.csv", []byte(text))
		if err != nil {
			return
		}
		table, err := Open(file, []string{"a", "b"})
		if err != nil {
			return
		}
		data, err := table.Read([]string{"a", "b"})
		if err != nil {
			return
		}
		if len(data[0]) == 0 || len(data[0]) != len(data[1]) || len(data[0]) > table.Rows() {
			t.Fatalf("%d lines with digits gave %v", table.Rows(), data)
		}
		for i, a := range data[0] {
			if !(math.Abs(a) <= math.MaxFloat32 && math.Abs(data[1][i]) <= math.MaxFloat32) {
				t.Fatalf("row %d of %v is not finite", i, data)
			}
		}
	})
}
