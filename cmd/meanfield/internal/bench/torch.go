package bench

import (
	"bytes"
	"context"
	_ "embed" // for the script
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
)

//go:embed peer.py
var peerScript string

// Torch is a workload's speed in PyTorch, on its best number of threads.
type Torch struct {
	Seconds float64 `json:"step_seconds"`
	Useful  float64 `json:"useful_gflops"`
	// Memory is the most that was resident, in bytes, or 0 if the system does not tell.
	Memory  uint64 `json:"peak_memory"`
	Threads int    `json:"threads"`
	// Ratio is its step's time over ours.
	Ratio   float64 `json:"ratio"`
	Version string  `json:"version"`
}

// Peer runs peer.py with some arguments, and returns what it prints.
func Peer(ctx context.Context, python string, threads int, arguments ...string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, python, append([]string{"-", fmt.Sprint("--threads=", threads)}, arguments...)...)
	// A BLAS that is held to an older kernel would flatter us, and one with a pool of its own would use more cores than it was given.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "OPENBLAS_") })
	for _, pool := range []string{"OMP", "OPENBLAS", "MKL"} {
		cmd.Env = append(cmd.Env, fmt.Sprintf("%s_NUM_THREADS=%d", pool, threads))
	}
	var complaint bytes.Buffer
	cmd.Stdin, cmd.Stderr = strings.NewReader(peerScript), &complaint
	out, err := cmd.Output()
	if ctx.Err() != nil {
		return nil, ctx.Err()
	} else if err != nil {
		lines := strings.Split(strings.TrimSpace(complaint.String()), "\n")
		return nil, fmt.Errorf("the PyTorch script failed (%w) %s\nname a Python that has PyTorch, as in --torch python3", err, lines[len(lines)-1])
	}
	return out, nil
}

// timeTorch tries all the threads that we had, then half of them, and so on down to one.
func (b Bench) timeTorch(ctx context.Context, w Workload, ours float64) (best *Torch, err error) {
	workload, _ := json.Marshal(w) // it is plain data
	for threads := b.Config.Resources.Threads; threads > 0; threads /= 2 {
		out, err := Peer(ctx, b.Python, threads, "step", string(workload), fmt.Sprint(b.Length.Seconds()))
		if err != nil {
			return nil, err
		}
		t := &Torch{Threads: threads}
		if err := json.Unmarshal(out, t); err != nil || !(t.Seconds > 0) {
			return nil, fmt.Errorf("the PyTorch script printed %q, not a time", out)
		}
		if t.Useful, t.Ratio = w.Operations()/t.Seconds/1e9, t.Seconds/ours; best == nil || t.Seconds < best.Seconds {
			best = t
		}
	}
	return best, nil
}
