package compatibility_test

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/meanfield-go/meanfield/internal/runfolder"
	"github.com/meanfield-go/meanfield/solver"
)

// forEachFinished runs a test on every finished run, and checks that it leaves the run's files as they were.
func forEachFinished(t *testing.T, test func(w workspace, run finishedRun)) {
	t.Helper()
	t.Parallel()
	for _, run := range released(t).Finished {
		t.Run(run.Name, func(t *testing.T) {
			t.Parallel()
			w := newWorkspace(t)
			test(w, run)
			w.wantUntouched(run.Folder)
		})
	}
}

func (w workspace) storedResult(folder string) result {
	w.Helper()
	return decode[result](w.T, w.recorded(path.Join(folder, "result.json")))
}

func TestAFinishedRunKeepsItsResult(t *testing.T) {
	forEachFinished(t, func(w workspace, run finishedRun) {
		out := w.run(run.Command, "--json")
		w.wantText(out.stderr, "nothing to resume")
		w.wantStoredResult(out.stdout, run.Folder)
	})
}

// A warning may name a place in the problem file, by the path that the file was read from.
var problemPath = regexp.MustCompile(`[^\s(]+\.toml:`)

func TestAFinishedRunKeepsItsPolicyPathsAndModel(t *testing.T) {
	flags := released(t).Simulate
	forEachFinished(t, func(w workspace, run finishedRun) {
		policy := w.meanfield("policy", run.Folder, "--points", "points.csv")
		w.wantRecordedTable(policy.stdout, path.Join("printed", run.Name, "policy.csv"))

		paths := w.run([]string{"simulate", run.Folder}, flags...)
		w.wantRecordedTable(paths.stdout, path.Join("printed", run.Name, "simulate.csv"))
		said := problemPath.ReplaceAllString(paths.stderr, "")
		for _, warning := range w.storedResult(run.Folder).Warnings {
			w.wantText(said, problemPath.ReplaceAllString(warning, ""))
		}

		w.meanfield("export", run.Folder, "--onnx", "policy.onnx")
		digest := fmt.Sprintf("%x", sha256.Sum256([]byte(w.current("policy.onnx"))))
		if digest != run.ONNX {
			w.Errorf("the ONNX model has the hash %s, and had %s", digest, run.ONNX)
		}
	})
}

func TestAFinishedRunCanBeReportedAndVerified(t *testing.T) {
	forEachFinished(t, func(w workspace, run finishedRun) {
		fingerprint := w.storedResult(run.Folder).Fingerprint

		w.meanfield("report", run.Folder)
		page := w.current(path.Join(run.Folder, "report.html"))
		w.wantText(page, "figure-policy")
		w.wantText(page, fingerprint[:16])

		out := w.meanfield("verify", run.Folder, "--set", "train.iterations=10", "--threads", "1", "--json")
		verified := decode[result](w.T, out.stdout).Fingerprint
		if verified != fingerprint {
			w.Errorf("verify read the weights %s, not %s", verified, fingerprint)
		}
	})
}

// One tiny step from the stored weights leaves the policy where it was. From fresh weights it would be far off.
func TestAFinishedRunStartsAWarmOne(t *testing.T) {
	forEachFinished(t, func(w workspace, run finishedRun) {
		w.meanfield("solve", path.Join(run.Folder, "problem.toml"), "--from", run.Folder, "--out", "next",
			"--set", "train.iterations=1", "--set", "train.optimizer=adam", "--set", "train.learning_rate=1e-6",
			"--threads", "1")
		policy := w.meanfield("policy", "next", "--points", "points.csv")
		w.wantNearTable(policy.stdout, path.Join("printed", run.Name, "policy.csv"))
	})
}

func TestAVerifiedRunKeepsItsVerification(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	run := released(t).Verified
	file := path.Join(run.Folder, "verify", "verification.json")

	w.meanfield("report", run.Folder)
	page := w.current(path.Join(run.Folder, "report.html"))
	terms := decode[struct{ Terms []struct{ How string } }](t, w.recorded(file)).Terms
	if len(terms) == 0 {
		t.Fatal("the stored verification has no terms")
	}
	for _, term := range terms {
		w.wantText(page, term.How)
	}
	if w.current(file) != w.recorded(file) {
		t.Errorf("%s was rewritten", file)
	}

	again := decode[result](t, w.run(run.Command, "--json").stdout)
	if want := decode[result](t, w.recorded(file)); again.Fingerprint != want.Fingerprint {
		t.Errorf("verify now reads the weights %s, not %s", again.Fingerprint, want.Fingerprint)
	}
}

// No command shows snapshots, so this test opens the folder itself.
func TestAFinishedRunKeepsItsSnapshots(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	solution, err := runfolder.Open(t.Context(), filepath.Join(w.dir, "finished", "planner"))
	check(t, err)
	if !slices.Equal(solution.Snapshots, []int{10, 100}) {
		t.Fatalf("the snapshots are %v, not those of the problem file", solution.Snapshots)
	}
	resources := solver.Resources{Threads: 1, Memory: 1 << 30}
	ends := map[string]bool{}
	for _, snapshot := range []int{0, 10, 100} {
		var last string
		options := solver.PathOptions{Particles: 4, Snapshot: snapshot}
		check(t, solution.Paths(t.Context(), resources, options, func(frame *solver.Frame) error {
			last = fmt.Sprint(frame.States)
			return nil
		}))
		ends[last] = true
	}
	if len(ends) != 3 {
		t.Errorf("the final weights and the two snapshots do not give three paths: %v", ends)
	}
}

func TestASweepIsReusedWithoutSolving(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	sweep := released(t).Sweep
	folders, err := fs.Glob(w.original, path.Join(sweep.Folder, "runs", "*"))
	check(t, err)

	out := w.run(sweep.Command, "--json")
	w.wantText(out.stderr, fmt.Sprintf("0 to do, %d finished before", len(folders)))
	for _, folder := range folders {
		w.wantUntouched(folder)
	}

	type table struct {
		Points []struct{ Runs []any }
	}
	got := decode[table](t, out.stdout).Points
	want := decode[table](t, w.recorded(path.Join(sweep.Folder, "sweep.json"))).Points
	if len(got) != len(want) || len(want) == 0 {
		t.Fatalf("the sweep has %d points, and had %d", len(got), len(want))
	}
	for i := range want {
		for _, difference := range differences("runs", got[i].Runs, want[i].Runs) {
			t.Errorf("point %d: %s", i, difference)
		}
	}
}
