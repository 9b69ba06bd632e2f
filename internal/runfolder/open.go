package runfolder

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/rs/zerolog"

	"github.com/meanfield-go/meanfield/coordinator"
	"github.com/meanfield-go/meanfield/report"
	"github.com/meanfield-go/meanfield/solver"
)

// Where a run folder keeps its verification, and what that found.
const (
	VerifyDir        = "verify"
	VerificationFile = "verification.json"
)

// Open reads a finished run. It changes nothing in the folder, which may be read-only.
func Open(ctx context.Context, dir string) (*solver.Solution, error) {
	p, err := problemIn(dir)
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(filepath.Join(dir, resultFile)); err != nil {
		return nil, fmt.Errorf("the run in %s has not finished\nresume it with: meanfield solve %s --out %[1]s", dir, filepath.Join(dir, problemFile))
	}
	checkpoint, err := os.ReadFile(filepath.Join(dir, solutionFile))
	if errors.Is(err, fs.ErrNotExist) {
		checkpoint, err = lastCheckpoint(ctx, dir, p)
	}
	var solution *solver.Solution
	if err == nil {
		solution, err = solutionOf(dir, p, checkpoint)
	}
	if err != nil {
		return nil, fmt.Errorf("the run in %s is damaged: %w\nmend it with: meanfield solve %s --out %[1]s", dir, err, filepath.Join(dir, problemFile))
	}
	return solution, nil
}

func problemIn(dir string) (*solver.Problem, error) {
	data, err := os.ReadFile(filepath.Join(dir, markerFile))
	var m marker
	switch {
	case err != nil || json.Unmarshal(data, &m) != nil || m.ID == "":
		return nil, fmt.Errorf("%s is not a run folder\nname the folder that meanfield solve printed, such as %s", dir, likelyRun(dir))
	case m.Format > folderFormat:
		return nil, fmt.Errorf("%s was written by a newer meanfield (format %d); use that version", dir, m.Format)
	}
	p, err := solver.Load(filepath.Join(dir, problemFile))
	if err == nil && p.ID() != m.ID {
		return nil, fmt.Errorf("%s or its data have been edited since the run\nundo that, or solve the edited problem into another folder", filepath.Join(dir, problemFile))
	}
	return p, err
}

// likelyRun returns the run that may be meant by a file in its folder, or by the name of its problem.
func likelyRun(given string) string {
	for _, dir := range []string{filepath.Dir(given), filepath.Join("runs", strings.TrimSuffix(filepath.Base(given), ".toml"))} {
		if exists(filepath.Join(dir, markerFile)) {
			return dir
		}
	}
	return "runs/lq"
}

// lastCheckpoint serves a folder that has only its raft log. Opening a log writes to it, so it opens a copy.
func lastCheckpoint(ctx context.Context, dir string, p *solver.Problem) (checkpoint []byte, err error) {
	copied, err := os.MkdirTemp("", "meanfield")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(copied)) }()
	if err := os.CopyFS(copied, os.DirFS(filepath.Join(dir, checkpointsDir))); err != nil {
		return nil, fmt.Errorf("it has neither %s nor its checkpoints", solutionFile)
	}
	log, err := coordinator.OpenLocal(ctx, copied, zerolog.Nop())
	if err != nil {
		return nil, err
	}
	return log.Checkpoint(p), log.Close()
}

func solutionOf(dir string, p *solver.Problem, checkpoint []byte) (*solver.Solution, error) {
	trainer, err := solver.NewTrainer(p, checkpoint)
	if err != nil {
		return nil, err
	}
	solution := trainer.Solution()
	if weights, _ := os.ReadFile(filepath.Join(dir, weightsFile)); solution == nil || !bytes.Equal(weights, solution.Weights) {
		return nil, fmt.Errorf("%s is not what its last checkpoint holds", weightsFile)
	}
	if solution.Result.Error == nil { // a solution of format 1 has no checksum
		return solution, matchesItsCopies(dir, solution)
	}
	return solution, nil
}

// matchesItsCopies compares a solution with the JSON files that were written from it, as far as those can be read.
func matchesItsCopies(dir string, s *solver.Solution) error {
	if policy := readJSON[solver.Policy](filepath.Join(dir, policyFile)); policy != nil && !bytes.Equal(report.JSON(*policy), report.JSON(s.Policy)) {
		return fmt.Errorf("%s is not what %s holds", policyFile, solutionFile)
	}
	if result := readJSON[solver.Result](filepath.Join(dir, resultFile)); result != nil && !reflect.DeepEqual(result.Means, s.Result.Means) {
		return fmt.Errorf("%s is not what %s holds", resultFile, solutionFile)
	}
	return nil
}

// readJSON returns nil for a file that cannot be read.
func readJSON[T solver.Policy | solver.Result](path string) *T {
	var value T
	data, err := os.ReadFile(path)
	if err != nil || json.Unmarshal(data, &value) != nil {
		return nil
	}
	return &value
}
