//go:build unix

package cluster_test

import (
	"encoding/json"
	"syscall"
	"testing"
)

func TestASweepOnAClusterHasTheBitsOfSolve(t *testing.T) {
	c := newCluster(t, 1)
	args := append(job(t, 50, "train.optimizer=sgd"), "--over", "train.learning_rate=1e9,0.01")
	args[0] = "sweep"
	client := c.run(args...)
	client.says(t, "waiting: the cluster has no workers")
	client.signal(syscall.SIGINT)
	client.ends(t, 130, "the same command attaches")
	if jobs := c.overview().Jobs; len(jobs) != 2 {
		t.Fatalf("the cluster has the jobs %+v", jobs)
	}

	c.worker()
	type run struct{ Fingerprint, Error string }
	var result struct{ Points []struct{ Runs []run } }
	if err := json.Unmarshal([]byte(c.run(args...).ends(t, 1, "1 of 2 runs failed")), &result); err != nil {
		t.Fatal(err)
	}
	var alone struct{ Fingerprint string }
	if err := json.Unmarshal([]byte(undisturbed(t, 50, "train.optimizer=sgd", "train.learning_rate=0.01")), &alone); err != nil {
		t.Fatal(err)
	}
	if got := result.Points[1].Runs[0]; got.Fingerprint != alone.Fingerprint || got.Fingerprint == "" {
		t.Errorf("the sweep's run is %+v, and solve's is %+v", got, alone)
	}
	start(t, args...).ends(t, 1, "1 to do, 1 finished before")
}
