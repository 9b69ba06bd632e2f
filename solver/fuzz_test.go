package solver_test

import (
	"context"
	"errors"
	"fmt"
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
		seen, m := map[string]bool{}, moment{problem: p, engine: engine}
		for {
			trainer, err := solver.NewTrainer(p, m.checkpoint)
			check(err)
			m.checkpoint = trainer.Checkpoint()
			round, more := trainer.Next()
			if !more {
				all = append(all, moment{problem: p, engine: engine, checkpoint: m.checkpoint})
				break
			}
			m.task, m.populations = round.Task, round.Populations
			m.sum, err = engine.Compute(tb.Context(), m.task, 0, m.populations)
			check(err)
			if key := kindOfRound(tb, m.task); !seen[key] {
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

// kindOfRound tells a task's method and purpose, and whether it is a pilot's first pass or a later one.
func kindOfRound(tb testing.TB, task []byte) string {
	tb.Helper()
	var fields struct {
		Setup struct {
			Method  string
			Purpose int
		}
		Pilot struct {
			Method string
			Pass   int
		}
	}
	if err := cbor.Unmarshal(task, &fields); err != nil {
		tb.Fatal(err)
	}
	fields.Pilot.Pass = min(fields.Pilot.Pass, 1)
	return fmt.Sprint(fields)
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

func TestAnyFlippedBitOrLostEndOfACheckpointOrASolutionIsNamedAsDamage(t *testing.T) {
	t.Parallel()
	all := moments(t)
	for _, m := range []moment{all[len(all)/4], all[len(all)-1]} {
		for i := range m.checkpoint {
			flipped := slices.Clone(m.checkpoint)
			flipped[i] ^= 1 << (i % 8)
			for _, data := range [][]byte{flipped, m.checkpoint[:max(i, 1)]} {
				if _, err := solver.NewTrainer(m.problem, data); err == nil || !strings.Contains(err.Error(), "damaged") {
					t.Fatalf("with damage at byte %d of %d, the error is %v", i, len(flipped), err)
				}
			}
		}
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
