package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/meanfield-go/meanfield/solver"
)

const maxPointsBytes = 128 << 20

func newPolicy() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "policy RUN --points FILE.csv",
		Short: "Evaluate a run's solution at your points; CSV out",
		Long: "Evaluate a run's solution at your points; CSV out.\n\n" +
			"The file has a column for each input: t, x for a scalar state, x[0], x[1]... for a vector, and\n" +
			"mean(x) under common noise. The output repeats them, and adds the controls or the backward variables.",
		Example: "  meanfield policy runs/model --points points.csv > controls.csv",
	}
	cmd.Flags().StringVar(&path, "points", "", "the CSV `FILE` of points, or - for standard input")
	return usingRun(cmd, func(ctx context.Context, s *solver.Solution, r solver.Resources) error {
		name, contents, err := readPoints(cmd, path)
		if err != nil {
			return err
		}
		inputs, ignored, err := s.ReadPoints(name, contents)
		if err != nil {
			return err
		}
		return computing(ctx, func(ctx context.Context) error {
			f, err := feedbackOf(ctx, cmd, s, r)
			if err != nil {
				return err
			}
			outputs, doubts, err := f.Evaluate(ctx, inputs)
			if err != nil {
				return err
			}
			table := streamTable(cmd, slices.Concat(f.Inputs, f.Outputs), len(f.Inputs), slices.Concat(f.Warnings, ignored, doubts))
			columns := slices.Concat(inputs, outputs)
			row := make([]float64, len(columns))
			for point := range inputs[0] {
				for i, column := range columns {
					row[i] = column[point]
				}
				if err := errors.Join(table.Row(row), ctx.Err()); err != nil {
					return err
				}
			}
			return table.Close()
		})
	})
}

func readPoints(cmd *cobra.Command, path string) (name string, contents []byte, err error) {
	name, from := "standard input", cmd.InOrStdin()
	if path == "" {
		return "", nil, errors.New("name a CSV file of points with --points FILE.csv\nits header row names the inputs, such as t,x")
	} else if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return "", nil, fmt.Errorf("--points: %w", err)
		}
		defer func() { _ = file.Close() }() // only read
		name, from = path, file
	}
	if contents, err = io.ReadAll(io.LimitReader(from, maxPointsBytes+1)); err != nil {
		return "", nil, fmt.Errorf("--points: %w", err)
	} else if len(contents) > maxPointsBytes {
		return "", nil, fmt.Errorf("%s is larger than %d MiB, the limit of a file of points; split it", name, maxPointsBytes>>20)
	}
	return name, contents, nil
}
