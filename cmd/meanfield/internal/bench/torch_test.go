//go:build long

package bench_test

import (
	"encoding/json"
	"testing"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/bench"
)

// python is Debian's, which sees Debian's python3-torch.
const python = "/usr/bin/python3"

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
