package graph

import (
	"math/bits"
	"slices"
)

// A slot is a place in the hash table by which equal nodes are shared. A map
// would hold each Expr a second time, and take several times as long to fill.
type slot struct {
	hash uint32 // odd, or 0 in a free slot
	node Node
}

func (e *Expr) hash() uint32 {
	h := e.data
	for _, word := range [...]uint64{uint64(e.Op)<<32 | uint64(e.Args[0]), uint64(e.Args[1])<<32 | uint64(e.Args[2])} {
		high, low := bits.Mul64(h^word, 0x9e3779b97f4a7c15)
		h = high ^ low
	}
	return uint32(h^h>>32) | 1
}

// find returns the slot that holds e, or the free one where it belongs.
func (g *Graph) find(e *Expr, hash uint32) *slot {
	for i := int(hash >> 1); ; i++ {
		if s := &g.index[i&(len(g.index)-1)]; s.hash == 0 || s.hash == hash && g.nodes[s.node].Expr == *e {
			return s
		}
	}
}

// intern returns the node for e, and makes it if it is new.
func (g *Graph) intern(e Expr, scope Scope) Node {
	if old := g.index; 2*len(g.nodes) >= len(old) {
		g.index, g.nodes = make([]slot, 2*len(old)), slices.Grow(g.nodes, len(old)-len(g.nodes))
		for _, s := range old {
			if s.hash != 0 {
				*g.find(g.Expr(s.node), s.hash) = s
			}
		}
	}
	hash := e.hash()
	s := g.find(&e, hash)
	if s.hash == 0 {
		*s, g.nodes = slot{hash, Node(len(g.nodes))}, append(g.nodes, entry{e, scope, g.origin})
	}
	return s.node
}
