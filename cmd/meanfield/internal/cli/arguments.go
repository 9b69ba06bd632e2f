package cli

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// oneRun checks the arguments of a command that takes a RUN.
func oneRun(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("%s takes one run folder, such as runs/lq, and was given %d\nwrite %s %s", cmd.CommandPath(), len(args), cmd.Root().Name(), cmd.Use)
	}
	return nil
}

// oneProblem checks the arguments of a command that takes a PROBLEM.
func oneProblem(cmd *cobra.Command, args []string) error {
	switch {
	case len(args) == 0:
		return fmt.Errorf("%s needs a problem: a file, or one of %s", cmd.CommandPath(), exampleList())
	case len(args) == 1:
		return nil
	case strings.Contains(args[1], "="):
		return fmt.Errorf("%s takes one problem; write --set %s", cmd.CommandPath(), args[1])
	}
	if _, err := strconv.ParseUint(args[1], 10, 16); err == nil && cmd.Flags().Changed("watch") {
		return fmt.Errorf("--watch takes no value; write --watch-port %s", args[1])
	}
	return fmt.Errorf("%s takes one problem, and was given %d", cmd.CommandPath(), len(args))
}

// explainFlag says what is wrong with a flag in the user's words, where the parser has only its own.
func explainFlag(cmd *cobra.Command, err error) error {
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		wanted := map[string]string{"int": "a whole number in plain digits", "uint64": "a whole number from 0 up, in plain digits"}[bad.GetFlag().Value.Type()]
		if wanted != "" && errors.Is(err, strconv.ErrSyntax) {
			return fmt.Errorf("--%s is %q; give %s", bad.GetFlag().Name, bad.GetValue(), wanted)
		}
	}
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok && unknown.GetSpecifiedName() == "out" && strings.HasSuffix(cmd.Short, "CSV out") {
		return fmt.Errorf("%w\n%s writes to standard output; end the command with > FILE.csv", err, cmd.CommandPath())
	}
	return fmt.Errorf("%w\nsee %s --help", err, cmd.CommandPath())
}
