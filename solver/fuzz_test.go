package solver_test

import (
	"context"
	"errors"
	"iter"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/meanfield-go/meanfield/solver"
)

// A moment is a run just before one of its rounds, with that round's messages. The last has only its checkpoint.
type moment struct {
	problem               *solver.Problem
	engine                *solver.Engine
	checkpoint, task, sum []byte
	populations           int
}

// moments returns one for each kind of round of some tiny runs, which between them use all methods.
func moments(tb testing.TB) (all []moment) {
	tb.Helper()
	check := func(err error) {
		if err != nil {
			tb.Fatal(err)
		}
	}
	for _, kind := range []string{"control", "game"} {
		p, err := solver.Parse("small.toml", []byte(small), "kind="+kind, "network.hidden=[2]", "train.time_steps=2", "train.iterations=4", "train.snapshots=[1]", "evaluate.populations=2")
		check(err)
		engine, err := solver.NewEngine(p, solver.Resources{Threads: 1, Memory: 1 << 26})
		check(err)
		seen, m := map[[4]int]bool{}, moment{problem: p, engine: engine}
		for {
			trainer, err := solver.NewTrainer(p, m.checkpoint)
			check(err)
			var state struct {
				Stage, Current       int
				Pilot, BackwardPilot struct{ Pass int }
			}
			m.checkpoint = trainer.Checkpoint()
			check(cbor.Unmarshal(m.checkpoint, &state))
			round, more := trainer.Next()
			if !more {
				all = append(all, moment{problem: p, engine: engine, checkpoint: m.checkpoint})
				break
			}
			m.task, m.populations = round.Task, round.Populations
			m.sum, err = engine.Compute(tb.Context(), m.task, 0, m.populations)
			check(err)
			if key := [4]int{state.Stage, state.Current, min(state.Pilot.Pass, 1), min(state.BackwardPilot.Pass, 1)}; !seen[key] {
				seen[key], all = true, append(all, m)
			}
			total, err := trainer.DecodeSum(m.sum, m.populations)
			check(err)
			check(trainer.Apply(total))
			m.checkpoint = trainer.Checkpoint()
		}
	}
	return all
}

// resume takes the round with a checkpoint and a sum. Whatever they hold, it must not panic.
func (m moment) resume(checkpoint, sum []byte) error {
	trainer, err := solver.NewTrainer(m.problem, checkpoint)
	if err != nil {
		return err
	}
	if _, more := trainer.Next(); more {
		total, err := trainer.DecodeSum(sum, m.populations)
		if err == nil {
			err = trainer.Apply(total)
		}
		if err != nil {
			return err
		}
	}
	trainer.Next()
	trainer.Solution()
	return nil
}

func (m moment) compute(ctx context.Context, task []byte) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Millisecond) // a task may rightly ask for hours
	defer cancel()
	_, err := m.engine.Compute(ctx, task, 0, 1)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil
	}
	return err
}

// harmed yields a decoded value with one of its parts lost, shortened or out of range, for each part in turn.
func harmed(value any) iter.Seq[any] {
	return func(yield func(any) bool) {
		yield(nil)
		switch v := value.(type) {
		case uint64:
			yield(-1)
			yield(v + 1)
		case bool:
			yield(!v)
		case []byte:
			yield(v[:max(len(v)-8, 0)])
		case []any:
			for i, item := range v {
				for part := range harmed(item) {
					yield(slices.Replace(slices.Clone(v), i, i+1, part))
				}
			}
		case map[any]any:
			for key, item := range v {
				for part := range harmed(item) {
					if changed := maps.Clone(v); !reflect.DeepEqual(part, item) {
						changed[key] = part
						yield(changed)
					}
				}
			}
		}
	}
}

// The checks on a checkpoint must pass all that a run writes, on whatever course it takes.
func TestEveryCheckpointOfARunIsAccepted(t *testing.T) {
	tiny := []string{"network.hidden=[2]", "train.iterations=8", "train.particles=64", "train.populations=1", "evaluate.particles=64", "evaluate.populations=2"}
	const fbsde = "kind = 'fbsde'\nhorizon = 1\n[noise.W]\n[state.x]\ninitial = 0\nnoise = 'dW'\n[backward.y]\nterminal = 'x'\n"
	ownGrid := strings.Replace(small, "time_steps = 8", "", 1)
	for text, overrides := range map[string][]string{
		fbsde:   nil,
		ownGrid: {"kind=game"},
		small:   {"kind=game", "train.optimizer=sgd", "train.learning_rate=1e4"}, // methods are given up
	} {
		p, err := solver.Parse("tiny.toml", []byte(text), append(overrides, tiny...)...)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = drive(t, p, resuming(t)) // which fails the test at a refusal; a run may diverge
	}
}

// Random bytes seldom get past CBOR, so this damages each field in turn.
func TestAFinishedRunsCheckpointWithAnyFieldDamagedIsRefusedOrUsable(t *testing.T) {
	refused := 0
	for _, m := range moments(t) {
		var state any
		if m.task != nil || cbor.Unmarshal(m.checkpoint, &state) != nil {
			continue
		}
		for changed := range harmed(state) {
			if data, _ := cbor.Marshal(changed); m.resume(data, nil) != nil {
				refused++
			}
		}
	}
	if refused == 0 {
		t.Error("no damage was noticed")
	}
}

// FuzzCheckpointsTasksAndSums replaces one of the three at some moment of a run.
func FuzzCheckpointsTasksAndSums(f *testing.F) {
	all := moments(f)
	for i, m := range all {
		for part, data := range [][]byte{m.checkpoint, m.sum, m.task} {
			f.Add(uint8(i), uint8(part), data)
		}
	}
	f.Fuzz(func(t *testing.T, when, part uint8, data []byte) {
		m := all[int(when)%len(all)]
		if err := m.use(t.Context(), part, data); err != nil && len(data) > 0 && slices.Equal(data, [][]byte{m.checkpoint, m.sum, m.task}[part%3]) {
			t.Errorf("what the run itself wrote is refused: %v", err)
		}
	})
}

func (m moment) use(ctx context.Context, part uint8, data []byte) error {
	switch part % 3 {
	case 0:
		return m.resume(data, m.sum)
	case 1:
		return m.resume(m.checkpoint, data)
	}
	return m.compute(ctx, data)
}

func FuzzAJobsProblemDecodesToItselfOrIsRefused(f *testing.F) {
	p, err := solver.Parse("small.toml", []byte(small), "horizon=2")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(p.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, err := solver.Decode(data); err == nil {
			p.Outline()
			if again, err := solver.Decode(p.Encode()); err != nil || again.ID() != p.ID() {
				t.Errorf("it does not survive a second journey: %v", err)
			}
		}
	})
}
