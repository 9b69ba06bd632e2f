package solver_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"github.com/meanfield-go/meanfield/solver"
)

// The files in testdata/format2 stand for users' data. Record only those of a format that no release has written yet.
var record = flag.Bool("record-format2", false, "write the fixtures of format 2")

const storedGame = `kind = "game"
horizon = 1
noise.W = {}
state.x = { initial = "normal(1, 0.5)", drift = "v + (t > 0.3)*cos(x)", noise = "0.3*dW" }
control.v = {}
cost = { running = "v^2 + var(x)", terminal = "x^2" }
network.hidden = [4]
train = { iterations = 40, snapshots = [2], method = "direct" }
evaluate = { particles = 64, populations = 4 }
`

func fixture(name string) string { return filepath.Join("testdata", "format2", name) }

func readFixture(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(fixture(name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// recordFixtures keeps a checkpoint from the pilot, from a descent, from a measurement and from the evaluation, and the solution.
func recordFixtures(t *testing.T, p *solver.Problem) {
	files, atTheEnd := map[string][]byte{}, 0
	s, err := drive(t, p, func(_ *solver.Problem, trainer *solver.Trainer) *solver.Trainer {
		switch now := trainer.Progress(); {
		case now.Stage == solver.Piloting:
			files["pilot.bin"] = trainer.Checkpoint()
		case now.Stage == solver.Evaluating:
			files["evaluation.bin"] = trainer.Checkpoint()
		case now.Iteration == 25:
			files["descent.bin"] = trainer.Checkpoint()
		case now.Iteration == 40:
			if atTheEnd++; atTheEnd == 48 {
				files["measurement.bin"] = trainer.Checkpoint()
			}
		}
		return trainer
	})
	if err != nil {
		t.Fatal(err)
	}
	files["solution.bin"] = s.Checkpoint()
	files["result.json"], _ = json.Marshal(s.Result)
	for name, data := range files {
		if err := os.WriteFile(fixture(name), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

// bodyOf decodes what lies within a checkpoint's envelope.
func bodyOf(t *testing.T, data []byte) (body any) {
	t.Helper()
	var envelope struct{ Body []byte }
	if err := cbor.Unmarshal(data[len("meanfield\n"):len(data)-sha256.Size], &envelope); err != nil {
		t.Fatal(err)
	}
	if err := cbor.Unmarshal(envelope.Body, &body); err != nil {
		t.Fatal(err)
	}
	return body
}

// keeps reports whether a decoded value has all that an older one has.
func keeps(now, old any) bool {
	a, b := reflect.ValueOf(now), reflect.ValueOf(old)
	switch {
	case a.Kind() == reflect.Map && b.Kind() == reflect.Map:
		for key, value := range b.Seq2() {
			if own := a.MapIndex(key); !own.IsValid() || !keeps(own.Interface(), value.Interface()) {
				return false
			}
		}
		return true
	case a.Kind() == reflect.Slice && b.Kind() == reflect.Slice && a.Len() == b.Len():
		for i := range b.Len() {
			if !keeps(a.Index(i).Interface(), b.Index(i).Interface()) {
				return false
			}
		}
		return true
	}
	return reflect.DeepEqual(now, old)
}

func TestWhatFormat2StoredOpensWhole(t *testing.T) {
	p, err := solver.Parse("stored.toml", []byte(storedGame))
	if err != nil {
		t.Fatal(err)
	}
	if *record {
		recordFixtures(t, p)
	}
	open := func(name string) *solver.Trainer {
		trainer, err := solver.NewTrainer(p, readFixture(t, name))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		return trainer
	}
	want := open("solution.bin").Solution().Result
	if got, _ := json.Marshal(want); !bytes.Equal(got, readFixture(t, "result.json")) {
		t.Errorf("the stored result is now %s", got)
	}
	for _, name := range []string{"pilot.bin", "descent.bin", "measurement.bin", "evaluation.bin"} {
		trainer := open(name)
		if !keeps(bodyOf(t, trainer.Checkpoint()), bodyOf(t, readFixture(t, name))) {
			t.Errorf("%s loses something when it is read", name)
		}
		s, err := driveOn(t, p, trainer, nil)
		if err != nil || math.Abs(s.Result.Cost.Value-want.Cost.Value) > want.Cost.Error {
			t.Errorf("from %s the run ends with %v, want %v (%v)", name, s, want.Cost, err)
		}
	}
}
