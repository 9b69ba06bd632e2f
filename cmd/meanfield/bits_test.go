package main

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
)

var quick = filepath.Join("testdata", "quick.toml")

func solveCommand(t *testing.T, dir string, args ...string) *exec.Cmd {
	t.Helper()
	return exec.CommandContext(t.Context(), "meanfield", append([]string{"solve", quick, "--json", "--out", dir}, args...)...)
}

// finish runs a command to its end, and returns its result and what it said.
func finish(t *testing.T, cmd *exec.Cmd) (result, said string) {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd.Args, err, &stderr)
	}
	return string(out), stderr.String()
}

func TestResultIsTheSameForAnyThreadsWorkersMemoryAndKernels(t *testing.T) {
	dir := t.TempDir()
	want, _ := finish(t, solveCommand(t, dir, "--threads", "1"))
	var result solver.Result
	weights, err := os.ReadFile(filepath.Join(dir, "weights.bin"))
	if sum := sha256.Sum256(weights); err != nil || json.Unmarshal([]byte(want), &result) != nil || result.Fingerprint != hex.EncodeToString(sum[:]) {
		t.Fatalf("the fingerprint is not the SHA-256 of the weights (%v)", err)
	}

	var outline solver.Outline
	if checked, _ := finish(t, exec.CommandContext(t.Context(), "meanfield", "check", quick, "--json")); json.Unmarshal([]byte(checked), &outline) != nil {
		t.Fatalf("check printed %s", checked)
	}
	least := fmt.Sprintf("--memory %.0fB", outline.LeastMemory)
	for _, flags := range []string{"--threads 2", "--threads 7", "--threads 4 --workers 2", "--threads 1 --workers 3", "--threads 5 --workers 8", least} {
		if got, _ := finish(t, solveCommand(t, t.TempDir(), strings.Fields(flags)...)); got != want {
			t.Errorf("%s gives another result", flags)
		}
	}
	for _, level := range []string{"portable", "neon", "avx2", "avx512"} {
		if _, err := (solver.Resources{Kernels: level}).Level(); err != nil {
			t.Log(err)
			continue
		}
		cmd := solveCommand(t, t.TempDir())
		cmd.Env = append(os.Environ(), "MEANFIELD_KERNELS="+level)
		if got, said := finish(t, cmd); got != want || !strings.Contains(said, "kernels: "+level) {
			t.Errorf("the %s kernels give another result, or were not used: %s", level, said)
		}
	}
}
