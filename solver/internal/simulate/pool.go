package simulate

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/dustin/go-humanize"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/internal/tree"
	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/network"
)

// A Batch is all that a set of populations depends on, besides the system.
type Batch struct {
	Weights   packed.Float32s
	Knob      float32
	Key       kernel.Key
	Particles int
	Balanced  bool
	// Group selects the agents' own noise. The groups of one population share its common noise, and nothing else.
	Group int `cbor:",omitempty"`
	// Parts, if more than 1, gives each so many populations the noise that one would have which held all their agents.
	Parts int `cbor:",omitempty"`
	// Branch, if not nil, makes the populations share their past.
	Branch *Branch `cbor:",omitempty"`
}

// A MemoryError says that one population does not fit.
type MemoryError struct{ Needed, Allowed float64 }

func (e *MemoryError) Error() string {
	return fmt.Sprintf("one population needs %s of memory, but the limit is %s", Bytes(e.Needed), Bytes(e.Allowed))
}

// Bytes spells an amount of memory.
func Bytes(n float64) string { return humanize.IBytes(uint64(min(n, 1<<63))) }

// Memory returns the bytes that one population needs at least, and with its activations kept.
func (s *System) Memory(particles int) (least, fastest float64) {
	bare, whole := s.layout(particles, 0), s.layout(particles, math.Inf(1))
	return bare.bytes(), whole.bytes()
}

// A Pool is threads and a budget of memory. It keeps its teams while the
// system and the sizes stay the same, so that a step allocates almost nothing.
// It is not safe for concurrent use.
type Pool struct {
	kernels *kernel.Set
	threads int
	memory  float64

	networks []*network.Network
	teams    []*team
	spare    []*Outcome
}

// NewPool returns a pool that uses at most some threads and some bytes.
func NewPool(k *kernel.Set, threads int, memory float64) *Pool {
	return &Pool{kernels: k, threads: threads, memory: memory}
}

// Bytes returns about how much memory the pool holds now.
func (p *Pool) Bytes() float64 {
	if len(p.teams) == 0 {
		return 0
	}
	return float64(len(p.teams)) * p.teams[0].bytes()
}

// release drops the teams. Large ones are collected at once, so that their successors do not come on top of them.
func (p *Pool) release() {
	large := p.Bytes() > 64<<20
	if p.networks, p.teams, p.spare = nil, nil, nil; large {
		runtime.GC()
	}
}

// prepare forms teams for some populations, and loads the weights. Separate
// populations need no barrier, so threads share one only when there are too few.
func (p *Pool) prepare(s *System, batch *Batch, populations int) error {
	least, _ := s.Memory(batch.Particles)
	teams := min(p.threads, populations, int(min(p.memory/least, 1<<20)))
	if teams == 0 {
		return &MemoryError{least, p.memory}
	}
	if l := s.layout(batch.Particles, p.memory/float64(teams)); len(p.teams) != teams || p.teams[0].layout != l {
		p.release()
		for _, shape := range s.Networks {
			p.networks = append(p.networks, network.New(shape))
		}
		for i := range teams {
			p.teams = append(p.teams, newTeam(l, p.kernels, p.networks, (p.threads+i)/teams))
		}
	}
	weights := batch.Weights
	for _, net := range p.networks {
		net.Load(weights[:net.Size()])
		weights = weights[net.Size():]
	}
	return nil
}

// Run returns the sum over a subtree of populations.
func (p *Pool) Run(ctx context.Context, s *System, batch *Batch, populations tree.Range) (*Outcome, error) {
	if err := p.prepare(s, batch, populations.Count); err != nil {
		return nil, err
	}
	var stopped atomic.Bool
	defer context.AfterFunc(ctx, func() { stopped.Store(true) })()

	var mu sync.Mutex
	next := populations.First
	sum := tree.NewSum(populations, func(left, right *Outcome) *Outcome {
		left.Add(right)
		p.spare = append(p.spare, right)
		return left
	})
	work := func(t *team) {
		mu.Lock()
		defer mu.Unlock()
		for next < populations.End() && !stopped.Load() {
			population, outcome := next, p.outcome(s)
			next++
			mu.Unlock()
			outcome.reset()
			t.run(batch, population, outcome, &stopped)
			mu.Lock()
			sum.Put(tree.Range{First: population, Count: 1}, outcome)
		}
	}
	var others sync.WaitGroup
	for _, t := range p.teams[1:] {
		others.Go(func() { work(t) })
	}
	work(p.teams[0])
	others.Wait()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	total, _ := sum.Total()
	return total, nil
}

func (p *Pool) outcome(s *System) *Outcome {
	if len(p.spare) == 0 {
		return s.NewOutcome()
	}
	o := p.spare[len(p.spare)-1]
	p.spare = p.spare[:len(p.spare)-1]
	return o
}
