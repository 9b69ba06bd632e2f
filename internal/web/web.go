// Package web is what the report and the live page share: one style sheet, and
// the markup of figures and tables. A page made with it loads nothing, and
// html/template keeps users' text from becoming markup.
package web

import (
	_ "embed" // the style sheet and the parts
	"html/template"

	"github.com/meanfield-go/meanfield/internal/figure"
	"github.com/meanfield-go/meanfield/internal/sheet"
)

//go:embed style.css
var style string

//go:embed parts.html
var parts string

// Template parses a page's own text, which must be valid. It may use the templates "head" (of a title), "panels" (of
// figure panels), "table" (of a sheet.Table) and "facts" (of names and values), and the function line, for a user's text.
func Template(text string) *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"style": func() template.CSS { return template.CSS(style) },
		"svg":   func(p figure.Panel) template.HTML { return template.HTML(p.SVG()) },
		"line":  sheet.Line,
	}).Parse(parts + text))
}
