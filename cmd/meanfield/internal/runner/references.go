package runner

import (
	"context"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/meanfield-go/meanfield/solver"
)

// References solves problems by a classical method, in continuous time and on this machine's threads.
// It gives each outcome to done, one call at a time, and returns an error only if ctx ended.
func (r Runner) References(ctx context.Context, problems []*solver.Problem, done func(i int, reference *solver.Reference, err error)) error {
	const gap = 10 * time.Second
	var group errgroup.Group
	var mu sync.Mutex
	group.SetLimit(r.Local.Resources.Threads)
	count, lastLine := 0, time.Now()
	for i, p := range problems {
		group.Go(func() error {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			reference, err := p.Reference(ctx, solver.ReferenceOptions{})
			mu.Lock()
			defer mu.Unlock()
			done(i, reference, err)
			if count++; time.Since(lastLine) > gap {
				lastLine = time.Now()
				r.Say(fmt.Sprintf("references: %d of %d", count, len(problems)))
			}
			return ctx.Err()
		})
	}
	return group.Wait()
}
