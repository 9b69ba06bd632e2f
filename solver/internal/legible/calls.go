package legible

import (
	"strings"

	"github.com/meanfield-go/meanfield/solver/internal/expr"
)

// call sets a function in its usual notation, or else by its name.
func (t Typesetter) call(n *expr.Node) (mathML string, level int) {
	arg := func(i, needed int) string { return t.formula(n.Args[i], needed) }
	switch name, count := n.Text, len(n.Args); {
	case name == "sqrt" && count == 1:
		return "<msqrt>" + whole(arg(0, 0)) + "</msqrt>", powerLevel
	case name == "abs" && count == 1:
		return fenced("|", arg(0, 0), "|"), atomLevel
	case name == "norm" && count == 1:
		return fenced("‖", arg(0, 0), "‖"), atomLevel
	case name == "dot" && count == 2:
		return fenced("⟨", t.list(n.Args), "⟩"), atomLevel
	case name == "transpose" && count == 1:
		return script("msup", arg(0, atomLevel), upright("⊤")), powerLevel
	case name == "mean" && count == 1:
		return upright("𝔼") + fenced("[", arg(0, 0), "]"), atomLevel
	case name == "interact" && count == 1:
		return upright("𝔼") + fixed("′") + fenced("[", arg(0, 0), "]"), atomLevel
	case name == "sum" && count == 1:
		return `<mo largeop="false" lspace="0" rspace="0.1em">∑</mo>` + fenced("(", arg(0, 0), ")"), productLevel
	case name == "normal" && count == 2:
		variance := arg(1, atomLevel)
		if !isNumber(n.Args[1], 1) {
			variance = script("msup", variance, "<mn>2</mn>")
		}
		return upright("𝒩") + fenced("(", arg(0, 0)+comma+variance, ")"), atomLevel
	case name == "z" && count == 2:
		return script("msup", "<mi>Z</mi>", t.list(n.Args)), powerLevel
	case name == "where" && count == 3 && isNumber(n.Args[1], 1) && isNumber(n.Args[2], 0):
		return t.indicator(n.Args[0]), atomLevel
	case name == "where" && count == 3:
		row := func(value, when string) string {
			return "<mtr><mtd>" + whole(value) + "</mtd><mtd>" + whole(when) + "</mtd></mtr>"
		}
		return stretched("{", `<mtable class="cases">`+row(arg(1, 0), "<mtext>if&#160;</mtext>"+t.condition(n.Args[0]))+row(arg(2, 0), "<mtext>otherwise</mtext>")+"</mtable>", ""), sumLevel
	case name == "var":
		return upright("Var") + fenced("(", t.list(n.Args), ")"), atomLevel
	case name == "choice": // its lists are alternatives, not vectors
		var sets []string
		for _, a := range n.Args {
			if sets = append(sets, t.formula(a, 0)); a.Kind == expr.List {
				sets[len(sets)-1] = fenced("{", t.list(abridged(a.Args)), "}")
			}
		}
		return upright(name) + fenced("(", strings.Join(sets, comma+cut), ")"), atomLevel
	}
	return upright(n.Text) + fenced("(", t.list(n.Args), ")"), atomLevel
}
