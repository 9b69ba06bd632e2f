package cli

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/spf13/cobra"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/live"
	"github.com/meanfield-go/meanfield/coordinator"
	"github.com/meanfield-go/meanfield/transport"
)

// watchFlags ask for a live page.
type watchFlags struct {
	watch bool
	port  int
}

func (f *watchFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.watch, "watch", false, "serve a live page on loopback, and print its address")
	cmd.Flags().IntVar(&f.port, "watch-port", 0, "as --watch, on `PORT` (default: any that is free)")
}

func (f *watchFlags) given() bool { return f.watch || f.port != 0 }

func (f *watchFlags) serve(cmd *cobra.Command, board *live.Board) (*live.Server, error) {
	if f.port < 0 || f.port > 65535 {
		return nil, fmt.Errorf("--watch-port is %d; give a port from 1 to 65535", f.port)
	}
	server, err := live.Serve(board, f.port)
	if err != nil {
		return nil, fmt.Errorf("the live page cannot be served: %w\nchoose another --watch-port, or give only --watch, which finds a free one", err)
	}
	tell(cmd, "watch at "+server.URL)
	return server, nil
}

// watchCluster keeps a board up to date until ctx ends. It outlasts any loss of coordinators.
func watchCluster(ctx context.Context, target transport.Target, board *live.Board, waiting func(error) error) error {
	return withClient(ctx, target, waiting, func(client *coordinator.Client) (err error) {
		for err == nil && ctx.Err() == nil {
			err = board.Refresh(ctx, client)
		}
		return err
	})
}

// watchBeside is watchCluster in the background, until stop is called. The command's own client tells of any error.
func watchBeside(ctx context.Context, target transport.Target, board *live.Board) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	watching.Go(func() { _ = watchCluster(ctx, target, board, board.Waiting) })
	return func() {
		cancel()
		watching.Wait()
	}
}

// watchJobs is jobs --watch. Ctrl-C is how it ends, with the cluster as it was last seen.
func watchJobs(cmd *cobra.Command, flags *targetFlags, watch *watchFlags) error {
	target, err := flags.target()
	if err != nil {
		return err
	}
	ctx, stop := interruptible(cmd.Context())
	defer stop()
	page, err := watch.serve(cmd, live.ForCluster())
	if err != nil {
		return err
	}
	defer page.Close()
	defer page.End("", "meanfield jobs --watch has ended, so this page no longer changes. The jobs go on.")
	display := newDisplay(cmd.ErrOrStderr(), false, nil)
	err = watchCluster(ctx, target, page.Board, func(why error) error { return errors.Join(page.Waiting(why), display.waiting(why)) })
	if ctx.Err() == nil {
		return err
	}
	overview, seen := page.Cluster()
	if !seen {
		return failure{errors.New("interrupted before the cluster had answered"), statusInterrupted}
	}
	return show(cmd, overview, overview.Text())
}

// endWatch shows on a run's page how its command ended, unless that has shown its answer.
func endWatch(page *live.Server, err error) {
	if f := (failure{}); errors.As(err, &f) && f.status == statusInterrupted {
		page.End("interrupted", err.Error())
	} else if err != nil {
		page.End(transport.Failed, err.Error())
	}
	page.Close()
}
