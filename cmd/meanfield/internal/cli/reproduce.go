package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/reproduce"
	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/runner"
	"github.com/meanfield-go/meanfield/internal/runfolder"
	"github.com/meanfield-go/meanfield/report"
)

func newReproduce() *cobra.Command {
	var batch batchFlags
	var options reproduce.Options
	cmd := &cobra.Command{
		Use:   "reproduce [CASE]",
		Short: "Run the six experiments of Carmona and Laurière; their figures and a table of errors",
		Long: "Run the experiments of Carmona and Laurière, and compare each with a classical solution.\n\n" +
			"CASE is 1 or lq, 2 or two-targets, 3 or cosine, 4 or arctan, 5 or common-shock, 6 or systemic-risk.\n" +
			"Without it all six run, and README.md shows them on one page. The same command run again resumes.",
		Example: "  meanfield reproduce\n  meanfield reproduce arctan\n  meanfield reproduce 4 --full --set rho=2",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				options.Case = args[0]
			}
			plan, err := reproduce.New(options)
			if err != nil {
				return err
			}
			name := map[bool]string{false: "paper", true: "paper-full"}[options.Full]
			return batch.inCollection(cmd, plan.Purpose(), name, plan.Jobs(), func(ctx context.Context, r runner.Runner, in *runfolder.Collection) error {
				result, err := plan.Run(ctx, r, in)
				if err != nil {
					return err
				}
				if err := show(cmd, result, fmt.Sprintf("the figures and tables are in %s\n%s", report.Plain(in.Dir), result.Text())); err != nil || result.Failed == 0 {
					return err
				}
				return fmt.Errorf("%d of the runs and comparisons failed", result.Failed)
			})
		},
	}
	cmd.Flags().BoolVar(&options.Full, "full", false, "use the paper's sizes, after printing an estimate of the time")
	cmd.Flags().StringArrayVar(&options.Overrides, "set", nil, "change a parameter or a setting of every run: `KEY=VALUE`; for a key that a case varies, run only that point (repeatable)")
	batch.addTo(cmd, "runs/paper, or runs/paper-full")
	return cmd
}
