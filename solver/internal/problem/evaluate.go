package problem

import (
	"fmt"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/expr"
	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/source"
)

// The limits of a model, set well above real use.
const (
	MaxDim   = 10_000
	maxNodes = 1_000_000 // distinct scalar operations
	maxWork  = 4_000_000 // scalar operations before sharing and folding
	maxDepth = 20_000    // of expressions within definitions
)

// spend counts n operations against the limits, before they are made.
func (l *loader) spend(n int, span source.Span) {
	if l.work += n; l.work > maxWork || l.graph.Len()+n > maxNodes || len(l.model.origins) > maxNodes {
		panic(span.Mistake(fmt.Sprintf("the model is too large: it expands to more than %d scalar operations", maxNodes)).
			Fixed("lower the dimension, or write a diagonal matrix as a vector with *"))
	}
}

// label makes span the origin of new nodes, until the returned function is called.
func (l *loader) label(span source.Span) (restore func()) {
	l.spend(0, span) // an index makes no node, but a law may repeat it for each component
	previous := l.origin
	if n := len(l.model.origins); n == cap(l.model.origins) { // append alone would copy a million of them five times over
		l.model.origins = slices.Grow(l.model.origins, n)
	}
	l.model.origins = append(l.model.origins, span)
	l.origin = graph.Origin(len(l.model.origins))
	l.graph.SetOrigin(l.origin)
	return func() {
		l.origin = previous
		l.graph.SetOrigin(previous)
	}
}

// evaluate builds the nodes of an expression.
func (s *scope) evaluate(n *expr.Node, draw laws) value {
	switch n.Kind {
	case expr.Number:
		return scalar(s.graph.Const(n.Value))
	case expr.Name:
		return s.lookUp(n.Text, n.Span)
	default:
	}
	if s.depth++; s.depth > maxDepth {
		panic(n.Span.Mistake(fmt.Sprintf("with its definitions expanded, the expression is more than %d operations deep", maxDepth)))
	}
	defer func() { s.depth-- }()
	defer s.label(n.Span)()
	switch n.Kind {
	case expr.Primed:
		v := s.lookUp(n.Text, n.Span)
		v.refuse("a primed name", onIncrement, onOther)
		return s.each(n, v, graph.Other).using(n.Span, n.Text, onOther)
	case expr.Negate:
		return s.byComponent(n, func(a []graph.Node) graph.Node { return s.graph.Neg(a[0]) }, s.evaluate(n.Args[0], draw))
	case expr.Binary:
		return s.binary(n, draw)
	case expr.Index:
		return s.index(n, s.evaluate(n.Args[0], draw))
	case expr.List:
		draw.dim = min(draw.dim, 1)
		return s.list(n, s.evaluateAll(n.Args, draw))
	default:
		return s.call(n, draw)
	}
}

func (s *scope) evaluateAll(nodes []*expr.Node, draw laws) []value {
	values := make([]value, len(nodes))
	for i, n := range nodes {
		values[i] = s.evaluate(n, draw)
	}
	return values
}

func (s *scope) binary(n *expr.Node, draw laws) value {
	a := s.evaluate(n.Args[0], draw)
	if n.Text == "@" && draw.dim > 0 && a.rank == 2 {
		draw.dim = a.columns
	}
	b := s.evaluate(n.Args[1], draw)
	switch n.Text {
	case "@":
		return s.matrixProduct(n, a, b)
	case "^":
		return s.byComponent(n, func(x []graph.Node) graph.Node { return s.graph.Pow(x[0], x[1]) }, a, b)
	case ">":
		return s.byComponent(n, func(x []graph.Node) graph.Node { return s.graph.Apply(graph.Less, x[1], x[0]) }, a, b)
	case ">=":
		return s.byComponent(n, func(x []graph.Node) graph.Node { return s.graph.Apply(graph.LessEqual, x[1], x[0]) }, a, b)
	}
	return s.each(n, a, operators[n.Text], b)
}

var operators = map[string]graph.Op{"+": graph.Add, "-": graph.Sub, "*": graph.Mul, "/": graph.Div, "<": graph.Less, "<=": graph.LessEqual}

// each applies an operation by component.
func (s *scope) each(n *expr.Node, first value, op graph.Op, rest ...value) value {
	return s.byComponent(n, func(x []graph.Node) graph.Node { return s.graph.Apply(op, x...) }, append([]value{first}, rest...)...)
}

// byComponent applies f to values of one shape, among which there may be scalars.
func (s *scope) byComponent(n *expr.Node, f func([]graph.Node) graph.Node, args ...value) value {
	widest := 0
	for i, arg := range args {
		if w := args[widest]; w.size() == 1 && arg.size() > 1 || arg.size() == w.size() && arg.rank == 1 {
			widest = i
		}
	}
	result := args[widest]
	for i, arg := range args {
		alike := arg.columns == result.columns || arg.flat() && result.flat()
		if arg.size() > 1 && (arg.size() != result.size() || !alike) {
			panic(mismatch(n, min(i, widest), max(i, widest), args))
		}
		result.uses.merge(arg.uses)
	}
	s.spend(result.size(), n.Span)
	nodes, operands := make([]graph.Node, result.size()), make([]graph.Node, len(args))
	for i := range nodes {
		for j, arg := range args {
			operands[j] = arg.at(i)
		}
		nodes[i] = f(operands)
	}
	s.spend(0, n.Span)
	return result.with(nodes)
}

func mismatch(n *expr.Node, i, j int, args []value) *source.Error {
	a, b := n.Args[i].Span, n.Args[j].Span
	fix := "give them the same dim, or pick components as in x[0]"
	if n.Text == "*" && max(args[i].rank, args[j].rank) == 2 {
		fix = fmt.Sprintf("* works by component; for the matrix product, write %s @ %s", a, b)
	}
	return n.Span.Mistake(fmt.Sprintf("the sizes disagree: %s is %s, but %s is %s", a, args[i].shape(), b, args[j].shape())).Fixed(fix)
}

// matrixProduct takes a vector as a row on the left and as a column on the right.
func (s *scope) matrixProduct(n *expr.Node, a, b value) value {
	rows, inner, innerB, columns := 1, a.size(), b.size(), 1
	if a.rank == 2 {
		rows, inner = a.rows(), a.columns
	}
	if b.rank == 2 {
		innerB, columns = b.rows(), b.columns
	}
	if inner != innerB {
		err := mismatch(n, 0, 1, []value{a, b}).Fixed("A @ x needs as many columns in A as there are components, or rows, in x")
		if a.size() == 1 || b.size() == 1 {
			err.Fix = "multiply by a number with *"
		}
		panic(err)
	}
	s.spend(rows*inner*columns, n.Span)
	result := value{nodes: make([]graph.Node, rows*columns), rank: min(rows*columns-1, 1), uses: a.uses}
	result.uses.merge(b.uses)
	if a.rank == 2 && b.rank == 2 {
		result.rank, result.columns = 2, columns
	}
	// The inner index goes outermost, so that neighbouring operations are independent.
	for k := range inner {
		for i := range result.nodes {
			result.nodes[i] = s.graph.Add(result.nodes[i], s.graph.Mul(a.nodes[i/columns*inner+k], b.nodes[k*columns+i%columns]))
		}
	}
	return result
}

func (s *scope) index(n *expr.Node, v value) value {
	index := s.evaluate(n.Args[1], laws{})
	i, constant := s.graph.Value(index.nodes[0])
	if !constant || index.size() != 1 || i != math.Trunc(i) {
		panic(n.Args[1].Span.Mistake("an index is one whole number, made of numbers and parameters").Fixed("to choose by a condition, write where(condition, x[0], x[1])"))
	}
	if i < 0 || i >= float64(v.rows()) {
		panic(n.Span.Mistake(fmt.Sprintf("%s is %s, so it has no index %v", n.Args[0].Span, v.shape(), i)).
			Fixed(fmt.Sprintf("indices count from zero: the last is %s[%d]", n.Args[0].Span, v.rows()-1)))
	}
	width := max(v.columns, 1)
	return value{nodes: v.nodes[int(i)*width:][:width], rank: max(v.rank-1, 0), uses: v.uses}
}

// list makes a vector of scalars, or a matrix of rows.
func (s *scope) list(n *expr.Node, items []value) value {
	if len(items) == 0 {
		panic(n.Span.Mistake("the list is empty").Fixed("write its components, as in [1, 2]"))
	}
	result := value{rank: 1}
	for i, item := range items {
		if item.rank == 2 {
			panic(n.Args[i].Span.Mistake("values are numbers, vectors and matrices, but this makes a list of matrices"))
		}
		if item.size() != items[0].size() {
			panic(mismatch(n, 0, i, items).Fixed("a vector lists numbers, and a matrix lists rows of one length"))
		}
		if item.rank == 1 {
			result.rank, result.columns = 2, item.size()
		}
		s.spend(item.size(), n.Span)
		result.nodes = append(result.nodes, item.nodes...)
		result.uses.merge(item.uses)
	}
	return result
}
