package cli

import (
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, sub := range cmd.Commands() {
		eachCommand(sub, visit)
	}
}

// invocation matches a meanfield command within a line of the shell's.
var invocation = regexp.MustCompile(`\bmeanfield ([^|>)#]*)`)

func TestEveryCommandHasAnExampleThatItWouldAccept(t *testing.T) {
	eachCommand(newRoot(), func(cmd *cobra.Command) {
		if cmd.Short == "" || !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s needs a Short, and an Example that uses it", cmd.CommandPath())
		}
		for line := range strings.Lines(cmd.Example) {
			match := invocation.FindStringSubmatch(line)
			if match == nil {
				continue
			}
			found, rest, err := newRoot().Find(strings.Fields(strings.ReplaceAll(match[1], "'", "")))
			if err == nil {
				err = found.ParseFlags(rest)
			}
			if err == nil {
				err = found.ValidateArgs(found.Flags().Args())
			}
			if err == nil {
				err = found.ValidateRequiredFlags()
			}
			if err != nil {
				t.Errorf("%s: %v", strings.TrimSpace(line), err)
			}
		}
	})
}

func TestEveryFlagNamesItsValueAndEveryCommandCompletes(t *testing.T) {
	for _, cmd := range newRoot().Commands() {
		if cmd.ValidArgs == nil && cmd.ValidArgsFunction == nil {
			t.Errorf("%s does not complete its arguments", cmd.CommandPath())
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			_, completes := cmd.GetFlagCompletionFunc(flag.Name)
			if flag.Usage == "" || flag.Value.Type() != "bool" && (!completes || !strings.Contains(flag.Usage, "`")) {
				t.Errorf("%s --%s needs help that names its value in backquotes, such as `FILE`", cmd.CommandPath(), flag.Name)
			}
		})
	}
}
