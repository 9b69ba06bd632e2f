// Package commandtest lets tests outside cmd/meanfield run the command as real processes.
//
// The command is linked into the test binary, so go test knows when a cached result is stale.
package commandtest

import (
	"os"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/cli"
)

// Main puts the test binary on the PATH as meanfield, runs the tests and exits. Call it from TestMain.
func Main(m *testing.M) {
	command := func() { os.Exit(cli.Main()) }
	testscript.Main(m, map[string]func(){"meanfield": command})
}
