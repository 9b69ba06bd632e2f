package figure

import (
	"bytes"
	"fmt"
	"html"
	"image"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"

	"github.com/meanfield-go/meanfield/internal/sheet"
)

// SVG returns one svg element. It has no script, style sheet or id, so a page may hold several.
func (f Figure) SVG() []byte { return f.layout().svg(f.Title) }

// SVG returns the panel alone, with its legend, at a size whose text can be read on a phone.
func (p Panel) SVG() []byte {
	description := p.Y.Label + " against " + p.X.Label
	if p.Title != "" {
		description = p.Title + ": " + description
	}
	return Figure{Columns: 1, Panels: []Panel{p}}.layoutWith(300, 200).svg(description)
}

func (l layout) svg(description string) []byte {
	c := &svgCanvas{height: l.height}
	fmt.Fprintf(&c.out, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]spt" height="%[2]spt" viewBox="0 0 %[1]s %[2]s" role="img" `+
		`font-family="Liberation Sans,Arial,Helvetica,sans-serif" stroke-linejoin="round">`+"\n<title>%s</title>\n",
		short(l.width), short(l.height), html.EscapeString(sheet.Line(description)))
	l.draw(c)
	c.out.WriteString("</svg>\n")
	return c.out.Bytes()
}

// An svgCanvas is the part of a vg.Canvas that figures use. Unlike vgsvg, it
// rounds to a tenth of a point, and names fonts that every system has.
type svgCanvas struct {
	out    bytes.Buffer
	height vg.Length
	svgState
	saved []svgState
}

type svgState struct {
	colour color.NRGBA
	width  vg.Length
	dashes []vg.Length
	origin vg.Point
	angle  float64
}

func short(x vg.Length) string {
	return strconv.FormatFloat(math.Round(10*float64(x))/10, 'f', -1, 64)
}

func (c *svgCanvas) SetLineWidth(w vg.Length)               { c.width = w }
func (c *svgCanvas) SetLineDash(d []vg.Length, _ vg.Length) { c.dashes = d }
func (c *svgCanvas) Rotate(angle float64)                   { c.angle += angle }
func (c *svgCanvas) Translate(p vg.Point)                   { c.origin = c.absolute(p) }
func (c *svgCanvas) Push()                                  { c.saved = append(c.saved, c.svgState) }
func (c *svgCanvas) Scale(_, _ float64)                     { panic("figure: nothing is scaled") }
func (c *svgCanvas) DrawImage(vg.Rectangle, image.Image)    { panic("figure: there are no images") }

func (c *svgCanvas) Pop() {
	c.svgState, c.saved = c.saved[len(c.saved)-1], c.saved[:len(c.saved)-1]
}

func (c *svgCanvas) SetColor(to color.Color) {
	c.colour = color.NRGBAModel.Convert(to).(color.NRGBA)
}

func (c *svgCanvas) absolute(p vg.Point) vg.Point {
	sin, cos := vg.Length(math.Sin(c.angle)), vg.Length(math.Cos(c.angle))
	return c.origin.Add(vg.Point{X: cos*p.X - sin*p.Y, Y: sin*p.X + cos*p.Y})
}

// place returns a point's coordinates on the page, whose y runs downward.
func (c *svgCanvas) place(p vg.Point) (x, y string) {
	p = c.absolute(p)
	return short(p.X), short(c.height - p.Y)
}

func (c *svgCanvas) paint(attribute string) string {
	text := fmt.Sprintf(`%s="#%02x%02x%02x"`, attribute, c.colour.R, c.colour.G, c.colour.B)
	if c.colour.A < 255 {
		text += fmt.Sprintf(` %s-opacity="%.2f"`, attribute, float64(c.colour.A)/255)
	}
	return text
}

func (c *svgCanvas) Stroke(path vg.Path) {
	style := fmt.Sprintf(`fill="none" %s stroke-width="%s"`, c.paint("stroke"), short(c.width))
	if len(c.dashes) == 2 {
		style += fmt.Sprintf(` stroke-dasharray="%s %s"`, short(c.dashes[0]), short(c.dashes[1]))
	}
	c.path(path, style)
}

func (c *svgCanvas) Fill(path vg.Path) { c.path(path, c.paint("fill")) }

func (c *svgCanvas) path(path vg.Path, style string) {
	fmt.Fprintf(&c.out, `<path %s d="`, style)
	for _, part := range path {
		switch x, y := c.place(part.Pos); part.Type {
		case vg.MoveComp:
			c.out.WriteString("M" + x + " " + y)
		case vg.LineComp:
			c.out.WriteString("L" + x + " " + y)
		case vg.ArcComp: // always a whole circle, from its rightmost point
			fmt.Fprintf(&c.out, "a%[1]s %[1]s 0 1 0 0 .01", short(part.Radius))
		case vg.CloseComp:
			c.out.WriteString("z")
		}
	}
	c.out.WriteString("\"/>\n")
}

func (c *svgCanvas) FillString(face font.Face, at vg.Point, text string) {
	x, y := c.place(at)
	turn := ""
	if c.angle != 0 {
		turn = fmt.Sprintf(` transform="rotate(%.0f %s %s)"`, -c.angle*180/math.Pi, x, y)
	}
	fmt.Fprintf(&c.out, `<text x="%s" y="%s" font-size="%s"%s>%s</text>`+"\n", x, y, short(face.Font.Size), turn, html.EscapeString(text))
}
