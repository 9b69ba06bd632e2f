//go:build unix

package cluster_test

import (
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
)

// The archive was written by the first release, and must never be made again: it stands for what users have stored.
func TestWhatFormatOneStoredStillOpens(t *testing.T) {
	dir := t.TempDir()
	if out, err := exec.CommandContext(t.Context(), "tar", "-xzf", filepath.Join("testdata", "format-1.tar.gz"), "-C", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	result := func(text string) (r solver.Result) {
		if err := json.Unmarshal([]byte(text), &r); err != nil {
			t.Fatal(err)
		}
		return r
	}
	resume := func(folder string) *process {
		return start(t, "solve", filepath.Join(dir, folder, "problem.toml"), "--out", filepath.Join(dir, folder), "--json")
	}
	stored := result(string(must(os.ReadFile(filepath.Join(dir, "finished", "result.json")))))
	if page := start(t, "report", filepath.Join(dir, "finished")).ends(t, 0, ""); !strings.Contains(string(must(os.ReadFile(strings.TrimSpace(page)))), "figure-policy") {
		t.Error("the report of the finished run lacks its policy")
	}
	if found := start(t, "verify", filepath.Join(dir, "finished"), "--json", "--set", "train.iterations=10").ends(t, 0, ""); result(found).Fingerprint != stored.Fingerprint {
		t.Errorf("verify read other weights from the finished run: %s", found)
	}
	if got := result(resume("finished").ends(t, 0, "nothing to resume")); got.Fingerprint != stored.Fingerprint || *got.Cost != *stored.Cost {
		t.Errorf("the finished run now gives %s and %v", got.Fingerprint, got.Cost)
	}
	resumed := result(resume("interrupted").ends(t, 0, "resuming from step 695 "))

	const address = "127.0.0.1:19222" // the data is that coordinator's
	c := &cluster{TB: t, addresses: []string{address}, target: []string{"--cluster", address}}
	start(t, "coordinator", "--address", address, "--data", filepath.Join(dir, "coordinator"))
	c.healthy()
	if got := result(c.run("fetch", "quick", "--json", "--out", t.TempDir()).ends(t, 0, "")); got.Fingerprint != stored.Fingerprint {
		t.Errorf("the finished job now gives %s", got.Fingerprint)
	}
	eventually(t, "the unfinished job stands at its checkpoint", func() bool { return c.overview().Jobs[1].Iteration > 0 })
	c.worker()
	got := result(c.run("solve", filepath.Join(dir, "interrupted", "problem.toml"), "--json", "--out", t.TempDir()).ends(t, 0, ""))
	if got.Iterations != 3000 || resumed.Iterations != 3000 || math.Abs(got.Cost.Value/resumed.Cost.Value-1) > 0.01 {
		t.Errorf("one problem, resumed in two places, costs %v and %v", got.Cost, resumed.Cost)
	}
}
