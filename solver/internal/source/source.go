// Package source is the text that users write: how it is decoded, and how a
// mistake in it is shown. Every mistake has a place, a cause and, where one is
// known, a fix.
package source

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Text is a decoded file, or a command-line argument.
type Text struct {
	Name, Body string
	// Legacy is set if some bytes were no Unicode, and were taken as Windows-1252.
	Legacy bool
}

// A Span is the bytes from Start up to End of a Text.
type Span struct {
	Text       *Text
	Start, End int
}

// To returns the span from the start of s to the end of last.
func (s Span) To(last Span) Span {
	if last.Text == s.Text {
		s.End = max(s.End, last.End)
	}
	return s
}

// String returns the text of the span on one line, shortened if it is long.
func (s Span) String() string {
	return shortened(strings.Join(strings.Fields(s.Text.Body[s.Start:s.End]), " "), 80)
}

// shortened returns printable text of at most so many characters.
func shortened(text string, most int) string {
	runes := []rune(Printable(text))
	if len(runes) > most {
		return string(runes[:most-3]) + "..."
	}
	return string(runes)
}

// Line returns the number of the line on which s starts.
func (s Span) Line() int { return 1 + strings.Count(s.Text.Body[:s.Start], "\n") }

func (s Span) lineStart() int { return strings.LastIndexByte(s.Text.Body[:s.Start], '\n') + 1 }

// WholeLine returns the line on which s starts.
func (s Span) WholeLine() string {
	line, _, _ := strings.Cut(s.Text.Body[s.lineStart():], "\n")
	return line
}

// Position returns "file:line:column". Columns count characters.
func (s Span) Position() string {
	return fmt.Sprintf("%s:%d:%d", Printable(s.Text.Name), s.Line(), 1+utf8.RuneCountInString(s.Text.Body[s.lineStart():s.Start]))
}

// Excerpt shows the span's first line, with the span marked below it.
func (s Span) Excerpt() string {
	const width, lead = 110, 40
	line := []rune(Printable(s.WholeLine()))
	from := utf8.RuneCountInString(s.Text.Body[s.lineStart():s.Start])
	length := utf8.RuneCountInString(s.Text.Body[s.Start:s.End])
	if len(line) > width && from > lead {
		line, from = append([]rune("..."), line[from-lead:]...), lead+3
	}
	if len(line) > width {
		line = append(line[:width-3], []rune("...")...)
	}
	marks := strings.Repeat("^", max(1, min(length, len(line)-from)))
	return fmt.Sprintf("%5d | %s\n      | %s%s", s.Line(), string(line), strings.Repeat(" ", from), marks)
}

// Printable replaces each character that would move or command a terminal.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case !unicode.IsGraphic(r):
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// An Error is a mistake in a user's text.
type Error struct {
	Span       Span
	Cause, Fix string
}

func (e *Error) Error() string {
	const most = 1000 // a cause quotes names, which may be as long as the file
	message := fmt.Sprintf("%s: %s\n%s", e.Span.Position(), shortened(e.Cause, most), e.Span.Excerpt())
	if e.Fix != "" {
		message += "\n" + shortened(e.Fix, most)
	}
	return message
}

// Mistake returns an Error without a fix.
//
// The readers of this text are deeply recursive, so they panic with the Error,
// and each exported entry point defers Catch.
func (s Span) Mistake(cause string) *Error { return &Error{Span: s, Cause: cause} }

// Fixed adds what to write instead.
func (e *Error) Fixed(fix string) *Error {
	e.Fix = fix
	return e
}

// Catch is deferred. It turns a panic with an *Error into an error. Other panics go on.
func Catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case *Error:
		*err = r
	default:
		panic(r)
	}
}
