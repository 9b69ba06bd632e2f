//go:build long

package python_test

import (
	"encoding/json"
	"math"
	"testing"
)

func TestBenchSetsPyTorchBesideEachWorkload(t *testing.T) {
	var r struct {
		Rows []struct {
			Name    string
			Seconds float64 `json:"step_seconds"`
			Torch   *struct {
				Seconds float64 `json:"step_seconds"`
				Threads int
				Ratio   float64
			}
		} `json:"workloads"`
	}
	if err := json.Unmarshal(run(t, t.TempDir(), "meanfield", "bench", "lq-small", "narrow", "--time", "1ms", "--torch", python, "--json"), &r); err != nil || len(r.Rows) != 2 {
		t.Fatal(r, err)
	}
	for _, row := range r.Rows {
		if row.Torch == nil || row.Torch.Threads != 1 || math.Abs(row.Torch.Ratio*row.Seconds/row.Torch.Seconds-1) > 1e-9 {
			t.Errorf("%s: we took %v s, and PyTorch %+v", row.Name, row.Seconds, row.Torch)
		}
	}
}
