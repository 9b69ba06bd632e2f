package graph

import "slices"

// A Recipe is a formula apart from any graph. Values are numbered: first the
// leaves that it is given, then its operations. The last is its result.
type Recipe []Operation

// An Operation is one line of a Recipe. Its keys and the names of its Op are a stored format.
type Operation struct {
	Op    string  `cbor:"op"`
	Args  []int   `cbor:"args,omitempty"`
	Value float64 `cbor:"value,omitempty"`
}

var recipeOps = [opCount]string{
	Const: "const", Add: "add", Sub: "sub", Mul: "mul", Div: "div", Scale: "scale", Min: "min", Max: "max",
	Less: "less", LessEqual: "less_equal", Where: "where", Abs: "abs", Sign: "sign", Sqrt: "sqrt",
	Exp: "exp", Log: "log", Sin: "sin", Cos: "cos", Tanh: "tanh", Atan: "atan",
}

// RecipeOf returns a node as a formula of some leaves, or nil if it needs anything else or is one of them.
func (g *Graph) RecipeOf(root Node, leaves []Node) Recipe {
	numbers := map[Node]int{}
	for i, n := range leaves {
		numbers[n] = i
	}
	given := func(n Node) bool { _, ok := numbers[n]; return ok }
	var recipe Recipe
	for _, n := range slices.DeleteFunc(g.Reachable([]Node{root}, given), given) {
		line := Operation{Op: recipeOps[g.Expr(n).Op]}
		if line.Op == "" {
			return nil
		}
		line.Value, _ = g.Value(n)
		for _, arg := range g.Expr(n).Used() {
			line.Args = append(line.Args, numbers[arg])
		}
		numbers[n] = len(leaves) + len(recipe)
		recipe = append(recipe, line)
	}
	return recipe
}

// Fits reports whether a recipe is well formed, for so many leaves.
func (r Recipe) Fits(leaves int) bool {
	for i, line := range r {
		op := slices.Index(recipeOps[:], line.Op)
		unknown := func(arg int) bool { return arg < 0 || arg >= leaves+i }
		if line.Op == "" || op < 0 || len(line.Args) != operations[op].arity || slices.ContainsFunc(line.Args, unknown) {
			return false
		}
	}
	return len(r) > 0
}

// Build returns the result of a recipe that fits some leaves.
func (g *Graph) Build(r Recipe, leaves []Node) Node {
	values := slices.Clone(leaves)
	for _, line := range r {
		op := Op(slices.Index(recipeOps[:], line.Op))
		if op == Const {
			values = append(values, g.Const(line.Value))
			continue
		}
		var args []Node
		for _, arg := range line.Args {
			args = append(args, values[arg])
		}
		values = append(values, g.Apply(op, args...))
	}
	return values[len(values)-1]
}
