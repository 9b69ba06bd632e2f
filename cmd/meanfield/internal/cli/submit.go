package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/meanfield-go/meanfield/coordinator"
	"github.com/meanfield-go/meanfield/internal/runfolder"
	"github.com/meanfield-go/meanfield/report"
	"github.com/meanfield-go/meanfield/solver"
	"github.com/meanfield-go/meanfield/transport"
)

// onCluster is solve with --cluster: it submits the job and, unless detached, follows it to its end.
func (f *solveFlags) onCluster(ctx context.Context, cmd *cobra.Command, p *solver.Problem, to destination) error {
	target, err := f.target.target()
	if err != nil {
		return err
	}
	job := report.ShortID(p.ID())
	display := newDisplay(cmd.ErrOrStderr(), true, func(p solver.Progress) string { return fmt.Sprintf("attached to job %s at step %d", job, p.Iteration) })
	defer display.close()
	stopWatching := func() {}
	if f.watch.given() {
		stopWatching = watchBeside(ctx, target, to.board)
	}
	defer stopWatching()
	accepted := false
	err = withClient(ctx, target, display.waiting, func(client *coordinator.Client) error {
		submit := func() (*transport.Response, error) {
			response, err := client.Submit(ctx, p)
			accepted = err == nil
			return response, err
		}
		if f.detach {
			response, err := submit()
			if err != nil {
				return err
			}
			if response.WorkerCount == 0 {
				display.say("the cluster has no workers yet; the job waits for one")
			}
			return show(cmd, response.Jobs[0], report.Job(response.Jobs[0])+"\nthe same command without --detach attaches to it\n")
		}
		return to.fill(ctx, cmd, p, func(folder *runfolder.Folder) (*solver.Solution, error) {
			if _, err := submit(); err != nil {
				return nil, err
			}
			status, err := client.Follow(ctx, p.ID(), display.observe)
			stopWatching()
			if display.close(); err != nil {
				return nil, failed(err)
			}
			to.board.Stopped(status)
			response, err := fetch(ctx, client, p.ID())
			if err != nil {
				return nil, err
			}
			return keep(ctx, folder, p, response.Checkpoint)
		})
	})
	switch {
	case ctx.Err() != nil && err != nil && accepted:
		return failure{fmt.Errorf("detached; the job goes on, and the same command attaches to it again\nto stop it: meanfield cancel %s %s", job, f.target.spelling()), statusInterrupted}
	case ctx.Err() != nil && err != nil:
		return failure{fmt.Errorf("interrupted before the cluster had confirmed the job\nif it got there after all, stop it with: meanfield cancel %s %s", job, f.target.spelling()), statusInterrupted}
	}
	return err
}
