package main

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/meanfield-go/meanfield"
)

func TestTheLibraryGivesTheCommandsBits(t *testing.T) {
	path, dir := filepath.Join("testdata", "quick.toml"), t.TempDir()
	if out, err := exec.CommandContext(t.Context(), "meanfield", "solve", path, "--out", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	want, err := meanfield.Open(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	problem, err := meanfield.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := meanfield.Solve(t.Context(), problem, meanfield.Options{}); err != nil || got.Result.Fingerprint != want.Result.Fingerprint {
		t.Errorf("the library gives other weights (%v)", err)
	}
}
