//go:build unix

package cluster_test

import "testing"

func TestAWarmStartOnAClusterGivesWhatItGivesAlone(t *testing.T) {
	origin, problem := t.TempDir(), []string{"solve", "lq", "--json", "--set", "d=1", "--set", "network.hidden=[8]", "--set", "train.iterations=20"}
	start(t, append(problem, "--out", origin)...).ends(t, 0, "")
	problem = append(problem, "--set", "R=1.2", "--from", origin)
	c := newCluster(t, 1)
	c.worker()
	shared := c.run(append(problem, "--out", t.TempDir())...).ends(t, 0, "")
	if alone := start(t, append(problem, "--out", t.TempDir())...).ends(t, 0, ""); alone != shared {
		t.Errorf("the cluster found %s\nand this machine %s", shared, alone)
	}
}
