package format1

import (
	"archive/zip"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io/fs"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// A fixture is one of the runs that testdata/record.sh keeps.
type fixture struct {
	name  string
	files fs.FS
	q     *method.Equations
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func fixtures(t testing.TB) []fixture {
	archive := must(zip.OpenReader("testdata/released.zip"))
	t.Cleanup(func() { _ = archive.Close() })
	var all []fixture
	for _, dir := range must(fs.ReadDir(archive, ".")) {
		f := fixture{name: dir.Name(), files: must(fs.Sub(archive, dir.Name()))}
		f.q = must(method.Prepare(must(problem.Load("problem.toml", f.file("problem.toml"), nil, nil))))
		all = append(all, f)
	}
	return all
}

func fixtureNamed(t testing.TB, name string) fixture {
	all := fixtures(t)
	return all[slices.IndexFunc(all, func(f fixture) bool { return f.name == name })]
}

func (f fixture) file(name string) []byte { return must(fs.ReadFile(f.files, name)) }

func (f fixture) read(t *testing.T, name string, modelWarnings ...string) *Run {
	t.Helper()
	r, err := Read(f.q, f.file(name), modelWarnings)
	if err != nil {
		t.Fatalf("%s/%s: %v", f.name, name, err)
	}
	return r
}

// released is what result.json and trainer.json say of a run.
type released struct {
	Method      method.Name
	Iterations  int
	Fingerprint string
	Cost        *Estimate
	Mismatch    *Estimate `json:"terminal_error"`
	GridBias    *float64  `json:"time_step_bias"`
	Warnings    []string
	Means       map[string][][]float64
	Settings    struct {
		Hidden          []int
		Steps           int `json:"time_steps"`
		Optimizer       string
		LearningRate    float64 `json:"learning_rate"`
		Train, Evaluate Sample
	}

	GridError, Stake      float64
	AllIterations         int
	Scaling               Scaling
	Others, ModelWarnings []string
}

func TestAFinishedRunGivesTheReleasedResult(t *testing.T) {
	for _, f := range fixtures(t) {
		var want released
		for _, name := range []string{"result.json", "trainer.json"} {
			if err := json.Unmarshal(f.file(name), &want); err != nil {
				t.Fatal(err)
			}
		}
		r := f.read(t, "solution.bin", want.ModelWarnings...)
		means := map[string][][]float64{}
		for _, m := range r.Means {
			means[m.Name] = m.Values
		}
		var others []string
		for _, w := range r.Others {
			others = append(others, fmt.Sprint(w.Method, w.Hidden, w.Scaling, sha256.Sum256(packed.Bytes(w.Weights))))
		}
		same := func(what string, got, want any) {
			if !reflect.DeepEqual(got, want) {
				t.Errorf("%s, %s:\n got %v\nwant %v", f.name, what, got, want)
			}
		}
		s := want.Settings
		same("stage", r.Started && r.Finished, true)
		same("method", r.Plan.Method, want.Method)
		same("network", r.Plan.Hidden, s.Hidden)
		same("plan", []any{r.Plan.Steps, r.Plan.Optimizer, r.Plan.LearningRate}, []any{s.Steps, s.Optimizer, s.LearningRate})
		same("default rate", r.Plan.DefaultRate, f.q.Settings.LearningRate == 0)
		same("samples", []Sample{r.Plan.Train, {r.Plan.Evaluate.Particles, r.Populations, false}}, []Sample{s.Train, s.Evaluate})
		same("iterations", []int{r.Iterations, len(r.History), r.AllIterations}, []int{want.Iterations, want.Iterations, want.AllIterations})
		same("fingerprint", fmt.Sprintf("%x", sha256.Sum256(packed.Bytes(r.Weights))), want.Fingerprint)
		same("scaling", r.Scaling, want.Scaling)
		same("other methods", others, want.Others)
		same("cost", r.Cost, want.Cost)
		same("mismatch", r.Mismatch, want.Mismatch)
		same("grid bias", r.GridBias, want.GridBias)
		same("grid error", r.GridError, want.GridError)
		same("stake", r.Stake, want.Stake)
		same("means", means, want.Means)
		same("warnings", append([]string{}, r.Warnings...), want.Warnings)
	}
}

func TestAnInterruptedRunGivesTheWeightsOfItsLastIteration(t *testing.T) {
	for _, name := range []string{"direct", "shooting", "regression"} {
		f := fixtureNamed(t, name)
		r, whole := f.read(t, "iteration-20.bin"), f.read(t, "solution.bin")
		if !r.Started || r.Finished || string(r.Plan.Method) != name || r.Iterations != 20 || r.AllIterations != 20 {
			t.Errorf("%s: got %+v", name, r)
		}
		if !slices.Equal(r.Weights, whole.Snapshots[0].Weights) || !slices.Equal(r.History, whole.History[:20]) {
			t.Errorf("%s: the weights or the history are not those that the finished run had at iteration 20", name)
		}
		if r := f.read(t, "pilot.bin"); !reflect.DeepEqual(r, &Run{}) {
			t.Errorf("%s: a pilot run gives %+v", name, r)
		}
	}
}

func TestTheSearchForWellsLeavesTheWeightsAlone(t *testing.T) {
	f := fixtureNamed(t, "wells")
	before, during := f.read(t, "iteration-1000.bin"), f.read(t, "iteration-1010.bin")
	if !slices.Equal(during.Weights, before.Weights) || during.Iterations != 1000 || during.AllIterations != 1010 {
		t.Errorf("after %d and %d iterations the weights are\n%v, and were\n%v", during.Iterations, during.AllIterations, during.Weights, before.Weights)
	}
}

func TestADrillGivesItsWeightsUnlessItDiverged(t *testing.T) {
	f := fixtureNamed(t, "direct")
	last := must(packed.Numbers[float32](f.file("drill-weights.bin")))
	for name, want := range map[string]struct {
		weights                  int
		last, finished, diverged bool
	}{
		"drill-begun.bin":    {weights: len(last)},
		"drill-finished.bin": {weights: len(last), last: true, finished: true},
		"drill-diverged.bin": {finished: true, diverged: true},
	} {
		d, err := ReadDrill(f.file(name))
		weights, finished, diverged := d.Weights, d.Finished, d.Weights == nil
		if err != nil || len(weights) != want.weights || slices.Equal(weights, last) != want.last || finished != want.finished || diverged != want.diverged {
			t.Errorf("%s: %d weights, finished %v, diverged %v, error %v", name, len(weights), finished, diverged, err)
		}
	}
}

func TestADamagedCheckpointIsNamedAsDamaged(t *testing.T) {
	f := fixtureNamed(t, "three-methods")
	data := f.file("solution.bin")
	changed := func(change func(*state)) []byte {
		s := must(packed.Decode[state](data))
		change(s)
		return packed.Encode(s)
	}
	for name, data := range map[string][]byte{
		"empty":             nil,
		"cut short":         data[:len(data)/2],
		"another problem's": fixtureNamed(t, "fbsde").file("solution.bin"),
		"no format":         changed(func(s *state) { s.Format = 0 }),
		"no such attempt":   changed(func(s *state) { s.Current = 3 }),
		"no evaluation":     changed(func(s *state) { s.Evaluation = evaluation{} }),
		"no review":         changed(func(s *state) { s.Attempts[1].Settled = review{} }),
		"a weight missing":  changed(func(s *state) { s.Attempts[2].Best = s.Attempts[2].Best[1:] }),
	} {
		if _, err := Read(f.q, data, nil); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzACheckpointIsReadOrNamedAsDamaged(f *testing.F) {
	all := fixtures(f)
	for i, one := range all {
		for _, name := range must(fs.Glob(one.files, "*.bin")) {
			data := one.file(name)
			if s, err := packed.Decode[state](data); err == nil && len(s.Attempts) > 0 {
				for k := range s.Attempts {
					s.Attempts[k].History.Kept = nil // which is most of the bytes, and has no shape
				}
				data = packed.Encode(s)
			}
			f.Add(uint8(i), data)
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		q := all[int(which)%len(all)].q
		r, err := Read(q, data, nil)
		_, drillErr := ReadDrill(data)
		for _, err := range []error{err, drillErr} {
			if err != nil && !strings.Contains(err.Error(), "damaged") {
				t.Errorf("got %v", err)
			}
		}
		if err == nil && r.Started && len(r.Weights) != r.Plan.weights(q) {
			t.Errorf("%d weights for the plan %+v", len(r.Weights), r.Plan)
		}
	})
}
