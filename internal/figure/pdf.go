package figure

import (
	"bytes"
	"image/color"

	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgpdf"
)

// PDF returns the figure as one page, for a paper.
func (f Figure) PDF() ([]byte, error) {
	l := f.layout()
	c := vgpdf.New(l.width, l.height)
	l.draw(outlined{c})
	var b bytes.Buffer
	_, err := c.WriteTo(&b)
	return b.Bytes(), err
}

// outlined draws letters as shapes, because vgpdf's own text garbles all but ASCII.
type outlined struct{ vg.Canvas }

// SetColor hands vgpdf the colour's own red, green and blue. It would take them multiplied by the opacity, and so too dark.
func (c outlined) SetColor(to color.Color) {
	c.Canvas.SetColor(color.RGBA(color.NRGBAModel.Convert(to).(color.NRGBA)))
}

func (c outlined) FillString(face font.Face, at vg.Point, text string) {
	const em = 1000
	var buffer sfnt.Buffer
	var path vg.Path
	place := func(p fixed.Point26_6) vg.Point {
		return at.Add(vg.Point{X: vg.Length(p.X), Y: -vg.Length(p.Y)}.Scale(face.Font.Size / (64 * em)))
	}
	for _, r := range text {
		index, _ := face.Face.GlyphIndex(&buffer, r) // 0 is the box for a letter that the font lacks
		segments, _ := face.Face.LoadGlyph(&buffer, index, fixed.I(em), nil)
		var last vg.Point
		for _, s := range segments {
			switch first := place(s.Args[0]); s.Op {
			case sfnt.SegmentOpMoveTo:
				path.Move(first)
				last = first
			case sfnt.SegmentOpQuadTo: // as the cubic that it equals
				end := place(s.Args[1])
				path.CubeTo(last.Add(first.Scale(2)).Scale(1.0/3), end.Add(first.Scale(2)).Scale(1.0/3), end)
				last = end
			default: // TrueType has no cubics
				path.Line(first)
				last = first
			}
		}
		at.X += face.Width(string(r))
	}
	if len(path) > 0 {
		c.Fill(path)
	}
}
