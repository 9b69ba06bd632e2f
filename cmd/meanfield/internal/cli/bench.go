package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/bench"
)

func newBench() *cobra.Command {
	var resources resourceFlags
	var b bench.Bench
	cmd := &cobra.Command{
		Use:   "bench [WORKLOAD...]",
		Short: "Measure the speed of training on this machine, against its peak",
		Long: "Measure one core's peak, and then whole training steps of five workloads: lq-small, narrow, lq, common-shock and arctan.\n" +
			"Run it with nothing else running.",
		Example: "  meanfield bench\n  meanfield bench lq narrow --torch python3",
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if b.Workloads, err = bench.Workloads(args...); err != nil {
				return err
			}
			if !cmd.Flags().Changed("threads") {
				resources.threads = 1
			}
			if b.Config, err = resources.config(cmd.ErrOrStderr()); err != nil {
				return err
			}
			if err := b.Check(); err != nil {
				return err
			}
			b.Say = func(line string) { _, _ = fmt.Fprintln(cmd.ErrOrStderr(), line) }
			ctx, stop := interruptible(cmd.Context())
			defer stop()
			result, err := b.Run(ctx)
			if errors.Is(err, context.Canceled) {
				return failure{errors.New("interrupted"), statusInterrupted}
			} else if err != nil {
				return failed(err)
			}
			return show(cmd, result, result.Text())
		},
	}
	resources.addTo(cmd, "off")
	cmd.Flags().Lookup("threads").DefValue = "1"
	cmd.Flags().DurationVar(&b.Length, "time", 3*time.Second, "give each workload so much `TIME`, and at least three steps")
	cmd.Flags().StringVar(&b.Python, "torch", "", "also time the same steps in PyTorch, with the interpreter `PYTHON`")
	return cmd
}
