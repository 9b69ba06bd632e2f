//go:build unix

package cluster_test

import "testing"

func TestVerifyOnAClusterFindsWhatItFindsAlone(t *testing.T) {
	run := t.TempDir()
	start(t, "solve", "price-impact", "--out", run, "--set", "d=1", "--set", "train.method=direct", "--set", "train.iterations=20", "--set", "train.time_steps=5").ends(t, 0, "")
	args := []string{"verify", run, "--json", "--set", "train.iterations=20"}
	c := newCluster(t, 1)
	c.worker()
	shared := c.run(args...).ends(t, 0, "training a deviating agent")
	if jobs := c.overview().Jobs; len(jobs) != 3 {
		t.Errorf("the cluster has the jobs %+v", jobs)
	}
	if alone := start(t, args...).ends(t, 0, ""); alone != shared {
		t.Errorf("the cluster found %s\nand this machine %s", shared, alone)
	}
}
