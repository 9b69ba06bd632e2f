package compatibility_test

import (
	"bytes"
	"context"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/meanfield-go/meanfield/cmd/meanfield/commandtest"
)

func TestMain(m *testing.M) { commandtest.Main(m) }

// patience is how long anything may take. It bounds a test, and is no target.
const patience = 3 * time.Minute

type output struct{ stdout, stderr string }

// run runs a command that must succeed, with some further arguments.
func (w workspace) run(command []string, more ...string) output {
	w.Helper()
	ctx, cancel := context.WithTimeout(w.Context(), patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, "meanfield", command...)
	cmd.Args = append(cmd.Args, more...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = w.dir, &stdout, &stderr
	if err := cmd.Run(); err != nil {
		w.Fatalf("%v: %v\n%s", cmd.Args, err, &stderr)
	}
	return output{stdout.String(), stderr.String()}
}

func (w workspace) meanfield(args ...string) output {
	w.Helper()
	return w.run(args)
}

// start runs a command until the test ends.
func (w workspace) start(args ...string) {
	w.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(w.Context(), "meanfield", args...)
	cmd.Dir, cmd.Stderr = w.dir, &stderr
	check(w.T, cmd.Start())
	w.Cleanup(func() {
		_ = cmd.Wait() // the end of the test has killed it
		if w.Failed() {
			w.Logf("%v said:\n%s", args, &stderr)
		}
	})
}

// eventually polls until a condition holds.
func (w workspace) eventually(what string, holds func() bool) {
	w.Helper()
	deadline := time.Now().Add(patience)
	for !holds() {
		if time.Now().After(deadline) {
			w.Fatalf("it never happened that %s", what)
		}
		<-time.After(20 * time.Millisecond)
	}
}

func (w workspace) wantText(text, wanted string) {
	w.Helper()
	if !strings.Contains(text, wanted) {
		w.Errorf("%q is missing from:\n%.1000s", wanted, text)
	}
}
