package source

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode reads a file as UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252.
// The result has no byte-order mark, and its lines end in "\n".
func Decode(name string, data []byte) (*Text, error) {
	text := &Text{Name: name}
	for _, format := range otherFormats {
		if bytes.HasPrefix(data, []byte(format.start)) {
			return nil, fmt.Errorf("%s is not a text file, but %s", Printable(name), format.what)
		}
	}
	decoded, err := data, error(nil)
	if wide := encodingOf(data); wide != nil {
		decoded, err = wide.NewDecoder().Bytes(data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", Printable(name), err)
	}
	if before, _, found := bytes.Cut(decoded, []byte{0}); found {
		return nil, fmt.Errorf("%s is not a text file: line %d has a zero byte; save it as plain text in UTF-8", Printable(name), 1+bytes.Count(before, []byte("\n")))
	}
	if text.Legacy = !utf8.Valid(decoded); text.Legacy {
		decoded = fromWindows1252(decoded)
	}
	text.Body = plainLineEnds(bytes.TrimRight(bytes.TrimLeft(decoded, "\ufeff"), "\x1a"))
	return text, nil
}

// otherFormats are what people save when they mean to save text.
var otherFormats = []struct{ start, what string }{
	{"PK\x03\x04", "a workbook, a Word document or a zip archive; save it as CSV or as plain text"},
	{"\xd0\xcf\x11\xe0", "a workbook or a Word document; save it as CSV or as plain text"},
	{`{\rtf`, "rich text; save it as plain text (in TextEdit: Format, Make Plain Text)"},
	{"\x1f\x8b", "compressed; unpack it with gunzip"},
	{"\x93NUMPY", `a NumPy array; write it with numpy.savetxt(path, array, delimiter=",", header="a,b")`},
	{"PAR1\x15", "Parquet; write it with to_csv"},
}

// plainLineEnds turns "\r", "\r\n" and the "\r\r\n" of a twice converted file into "\n".
func plainLineEnds(data []byte) string {
	var out strings.Builder
	out.Grow(len(data))
	for {
		line, rest, found := bytes.Cut(data, []byte("\r"))
		if out.Write(line); !found {
			return out.String()
		}
		if data = rest; !bytes.HasPrefix(rest, []byte("\n")) && !bytes.HasPrefix(rest, []byte("\r\n")) {
			out.WriteByte('\n')
		}
	}
}

// fromWindows1252 converts the bytes that are not UTF-8, so that a file may mix the two.
func fromWindows1252(data []byte) []byte {
	out := make([]byte, 0, len(data)+len(data)/8)
	for len(data) > 0 {
		if data[0] < utf8.RuneSelf {
			out, data = append(out, data[0]), data[1:]
			continue
		}
		r, size := utf8.DecodeRune(data)
		if size == 1 || r > 0x250 && r < 0x370 || r > 0x4ff && r < 0x2000 { // else it is UTF-8 by accident, as ×² is
			r, size = charmap.Windows1252.DecodeByte(data[0]), 1
		}
		out, data = utf8.AppendRune(out, r), data[size:]
	}
	return out
}

// encodingOf returns nil unless the data is UTF-16 or UTF-32.
func encodingOf(data []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	zeroAt := func(i int) bool { return len(data) > 1 && len(data)%2 == 0 && data[i] == 0 }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), zeroAt(1):
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	case starts("\xfe\xff"), zeroAt(0):
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	}
	return nil
}

// Plain returns the ASCII character that r stands for in text pasted from a
// paper or a word processor, or r itself.
func Plain(r rune) rune {
	switch {
	case r < utf8.RuneSelf:
		return r
	case '！' <= r && r <= '～' && !unicode.IsLetter(r): // full width, as East Asian keyboards type
		return r - '！' + '!'
	}
	for _, class := range [...]string{
		"-−–‐‑‒—", "*×·⋅∙∗•", "/÷∕⁄", "^ˆ", "'′‘’", "\"“”„",
		" \u00a0\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u200b\u202f\u205f\u2060\u3000\ufeff",
	} {
		if strings.ContainsRune(class, r) {
			return rune(class[0])
		}
	}
	return r
}
