//go:build long

package python_test

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/meanfield-go/meanfield/internal/bench"
)

func TestBenchSetsPyTorchBesideEachWorkload(t *testing.T) {
	var r bench.Result
	if err := json.Unmarshal(run(t, t.TempDir(), "meanfield", "bench", "lq-small", "narrow", "--time", "1ms", "--torch", python, "--json"), &r); err != nil || len(r.Rows) != 2 {
		t.Fatal(r, err)
	}
	for _, row := range r.Rows {
		if row.Torch == nil || row.Torch.Threads != 1 || math.Abs(row.Torch.Ratio*row.Seconds/row.Torch.Seconds-1) > 1e-9 {
			t.Errorf("%s: we took %v s, and PyTorch %+v", row.Name, row.Seconds, row.Torch)
		}
	}
}

// A script that learnt nothing, or compared with the wrong control, would make the comparison of times meaningless.
func TestThePyTorchScriptApproachesRiccati(t *testing.T) {
	out, err := bench.Peer(t.Context(), python, 1, "answer", "32", "0.01", "300")
	if err != nil {
		t.Fatal(err)
	}
	var found struct {
		Error float64 `json:"control_error"`
	}
	if err := json.Unmarshal(out, &found); err != nil || !(found.Error > 0 && found.Error < 0.05) {
		t.Errorf("the script printed %s (%v)", out, err)
	}
}
