package riccati

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// A law is all that a linear-quadratic problem sees of a random vector.
type law struct {
	mean []float64
	// within is the expected covariance given the common draws, and between is the covariance of the mean given them.
	within, between *mat.Dense
	// roughness is the quadrature's largest error relative to a variance. It is NaN if a moment is not finite.
	roughness float64
}

// A lawFinder writes each component as a linear combination of atoms. An atom
// depends on few draws, so a pair of them can be integrated on a product grid.
type lawFinder struct {
	g       *graph.Graph
	sources []source
	uses    map[graph.Node][]int // the sources of a node, in order
	linear  map[graph.Node]map[graph.Node]float64
}

// lawOf finds the law of functions of the draws. It adds nodes to the graph.
func lawOf(g *graph.Graph, nodes []graph.Node, own, common problem.Draws) law {
	f := &lawFinder{g: g, uses: map[graph.Node][]int{}, linear: map[graph.Node]map[graph.Node]float64{}}
	f.addSources(own)
	// The covariance of the conditional means is that of two agents, who share the common draws alone.
	twins := g.NewRewriter()
	for _, s := range f.sources {
		twin := source{leaves: g.Inputs(len(s.leaves), graph.Own), table: s.table}
		twins.Bind(s.leaves, twin.leaves)
		f.addSource(twin)
	}
	f.addSources(common)

	column := map[graph.Node]int{graph.One: 0}
	atoms := []graph.Node{graph.One}
	for _, n := range nodes {
		for _, atom := range slices.Sorted(maps.Keys(f.combination(n))) {
			if _, ok := column[atom]; !ok {
				column[atom], atoms = len(atoms), append(atoms, atom)
			}
		}
	}
	weights := mat.NewDense(len(nodes), len(atoms), nil)
	for i, n := range nodes {
		for atom, k := range f.combination(n) {
			weights.Set(i, column[atom], k)
		}
	}

	means, total, roughness := f.moments(atoms, atoms, nil)
	between := mat.NewDense(len(atoms), len(atoms), nil)
	if len(common.Uniforms)+len(common.Tables) > 0 {
		var rough float64
		_, between, rough = f.moments(atoms, twins.Nodes(atoms...), total)
		roughness = max(roughness, rough)
	}
	total.Sub(total, between)
	return law{times(weights, means), congruent(weights, total), congruent(weights, between), roughness}
}

func (f *lawFinder) addSources(draws problem.Draws) {
	for _, u := range draws.Uniforms {
		f.addSource(source{leaves: []graph.Node{u}})
	}
	for _, table := range draws.Tables {
		f.addSource(source{problem.Flatten(table.Columns, func(c problem.Column) []graph.Node { return []graph.Node{c.Leaf} }), table})
	}
}

func (f *lawFinder) addSource(s source) {
	for _, leaf := range s.leaves {
		f.uses[leaf] = []int{len(f.sources)}
	}
	f.sources = append(f.sources, s)
}

func (f *lawFinder) sourcesOf(nodes ...graph.Node) []int {
	var all []int
	for _, n := range nodes {
		if _, ok := f.uses[n]; !ok {
			f.uses[n] = f.sourcesOf(f.g.Expr(n).Used()...)
		}
		all = append(all, f.uses[n]...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// combination returns a node's coefficient for each atom. The constant term is that of graph.One.
func (f *lawFinder) combination(n graph.Node) map[graph.Node]float64 {
	if c, ok := f.linear[n]; ok {
		return c
	}
	g, e, c := f.g, *f.g.Expr(n), map[graph.Node]float64{}
	add := func(k float64, n graph.Node, wrap func(graph.Node) graph.Node) {
		part := f.combination(n)
		for _, atom := range slices.Sorted(maps.Keys(part)) {
			c[wrap(atom)] += k * part[atom]
		}
	}
	same := func(n graph.Node) graph.Node { return n }
	switch k, scaled := g.Value(e.Args[0]); {
	case e.Op == graph.Const:
		c[graph.One], _ = g.Value(n)
	case e.Op == graph.Add, e.Op == graph.Sub:
		add(1, e.Args[0], same)
		add(either(e.Op == graph.Add, 1, -1), e.Args[1], same)
	case e.Op == graph.Mul && scaled:
		add(k, e.Args[1], same)
	case e.Op == graph.Where && len(f.sourcesOf(n)) > 2: // a mixture, taken apart
		add(1, e.Args[1], func(atom graph.Node) graph.Node { return g.Apply(graph.Where, e.Args[0], atom, graph.Zero) })
		add(1, e.Args[2], func(atom graph.Node) graph.Node { return g.Apply(graph.Where, e.Args[0], graph.Zero, atom) })
	default:
		c[n] = 1
	}
	f.linear[n] = c
	return c
}

// moments returns the means of some atoms, and their covariances with others, which must be symmetric.
// Errors are measured against the diagonal of variances, or of the result if that is nil.
func (f *lawFinder) moments(atoms, others []graph.Node, variances *mat.Dense) (means []float64, covariance *mat.Dense, roughness float64) {
	means, covariance = make([]float64, len(atoms)), mat.NewDense(len(atoms), len(atoms), nil)
	if variances == nil {
		variances = covariance
	}
	var pairs [][2]int
	for i, a := range atoms {
		for j := i; j >= 0; j-- { // the diagonal comes first
			if b := others[j]; i == j || len(f.sourcesOf(a, b)) < len(f.sourcesOf(a))+len(f.sourcesOf(b)) {
				pairs = append(pairs, [2]int{i, j})
			}
		}
	}
	const allPoints, fewest, most = 1 << 23, 1 << 12, 1 << 20
	points := min(max(allPoints/len(pairs), fewest), most)
	for _, pair := range pairs {
		i, j := pair[0], pair[1]
		mean, c, doubt := f.integrate(atoms[i], others[j], points)
		covariance.Set(i, j, c)
		covariance.Set(j, i, c)
		if i == j {
			means[i] = mean
		}
		if doubt != 0 {
			roughness = max(roughness, doubt/(math.Sqrt(variances.At(i, i)*variances.At(j, j))+1e-12*math.Abs(means[i]*means[j])))
		}
	}
	return means, covariance, roughness
}
