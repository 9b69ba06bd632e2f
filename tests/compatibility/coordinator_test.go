package compatibility_test

import (
	"maps"
	"slices"
	"testing"
)

func (w workspace) jobs(address string) map[string]job {
	w.Helper()
	out := w.meanfield("jobs", "--cluster", address, "--json")
	jobs := map[string]job{}
	for _, j := range decode[struct{ Jobs []job }](w.T, out.stdout).Jobs {
		if j.State == "failed" {
			w.Fatalf("the job %s failed: %s", j.ID, j.Failure)
		}
		jobs[j.ID] = j
	}
	return jobs
}

// A coordinator's data belongs to its address, so these tests need fixed ports.
func TestACoordinatorServesAndFinishesItsStoredJobs(t *testing.T) {
	t.Parallel()
	for _, data := range released(t).Coordinators {
		t.Run(data.Name, func(t *testing.T) {
			t.Parallel()
			w := newWorkspace(t)
			cluster := "--cluster=" + data.Address
			w.start("coordinator", "--address", data.Address, "--data", data.Folder)
			w.eventually("every job stands where it was stored", func() bool {
				jobs := w.jobs(data.Address)
				moved := func(stored job) bool { return jobs[stored.ID] != stored }
				return !slices.ContainsFunc(data.Jobs, moved)
			})

			fetched := w.meanfield("fetch", data.FinishedJob, cluster, "--out", "fetched", "--json")
			w.wantStoredResult(fetched.stdout, data.FinishedRun)

			w.start("worker", "--threads", "1", cluster)
			w.eventually("every job is finished", func() bool {
				jobs := slices.Collect(maps.Values(w.jobs(data.Address)))
				return !slices.ContainsFunc(jobs, func(j job) bool { return j.State != "finished" })
			})
			resumed := w.meanfield("fetch", data.UnfinishedJob, cluster, "--out", "resumed", "--json")
			w.wantNearResumed(decode[result](t, resumed.stdout), data.UnfinishedRun)

			for _, command := range data.Verifications {
				got := decode[result](t, w.run(command, "--threads", "1", "--json").stdout).Fingerprint
				if want := w.storedResult(data.FinishedRun).Fingerprint; got != want {
					t.Errorf("%v read the weights %s, not %s", command, got, want)
				}
			}
		})
	}
}
