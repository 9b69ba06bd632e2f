//go:build long && unix

package browser_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// endless returns the arguments of a run that outlasts any test.
func endless(t *testing.T) []string {
	t.Helper()
	return solve(filepath.Join("testdata", "crowd.toml"), filepath.Join(t.TempDir(), "run"), "train.iterations=1000000")
}

// advances waits until a page has the time left and a curve, and has moved on without being loaded again.
func (b tab) advances() {
	b.Helper()
	const progress = `step\s+(\d+) of \d+\s+loss\s+\S+\s+time left\s+[\dhm]+s`
	first := b.shows(progress)[1]
	evaluate[bool](b, "window.sameLoad = true")
	eventually(b.T, "the step moves on", func() bool { return b.shows(progress)[1] != first })
	eventually(b.T, "a curve is drawn", func() bool {
		return evaluate[bool](b, `[...document.querySelectorAll('.run path[stroke="#0072b2"]')].some(path => path.getAttribute("d").split("L").length > 5)`)
	})
	if !evaluate[bool](b, "window.sameLoad === true") {
		b.Error("the page was loaded again")
	}
}

func TestSolveWatchFollowsARunUntilItIsInterrupted(t *testing.T) {
	b := newTab(t)
	run := start(t, append(endless(t), "--watch")...)
	url := run.address(t)
	b.open(url)
	b.advances()
	b.keepsNameAsText(1)
	b.readsWell("solve-watch")

	second := start(t, append(endless(t), "--watch-port", strings.Trim(url[strings.LastIndex(url, ":"):], ":/"))...)
	if second.ends(t, 2); !strings.Contains(second.said(), "choose another --watch-port") {
		t.Errorf("a port that is taken gives: %s", second.said())
	}

	check(t, run.Process.Signal(os.Interrupt))
	run.ends(t, 130)
	b.shows(`interrupted after step \d+, which is saved`)
	if !evaluate[bool](b, `document.getElementById("lost").hidden`) {
		t.Error("an orderly end shows as a lost connection")
	}
}

// freeAddress returns a loopback address with the four ports that a coordinator takes.
func freeAddress(t *testing.T) string {
	t.Helper()
	for port := 16000 + os.Getpid()%500*4; port < 19000; port += 4 {
		free := true
		for offset := range 4 {
			listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port+offset))
			free = free && err == nil && listener.Close() == nil
		}
		if free {
			return fmt.Sprint("127.0.0.1:", port)
		}
	}
	t.Fatal("no ports are free")
	return ""
}

func TestWatchShowsAClustersLeaderWorkersAndJobs(t *testing.T) {
	b, address := newTab(t), freeAddress(t)
	onCluster := func(args ...string) process { return start(t, append(args, "--cluster", address)...) }
	coordinator := start(t, "coordinator", "--address", address, "--data", filepath.Join(t.TempDir(), "data"))

	// One job's page: it waits for a worker, and ends with the answer.
	dir := filepath.Join(t.TempDir(), "run")
	run := onCluster(append(solve("lq", dir, "d=1"), "--watch")...)
	b.open(run.address(t))
	b.shows(`health\s+no workers\s+leader\s+` + regexp.QuoteMeta(address))
	onCluster("worker", "--threads", "1")
	run.ends(t, 0)
	b.shows(`(?s)lq: solved by the direct method.*stage\s+finished.*lq\s+\w{8}\s+finished`)
	b.readsWell("solve-watch-cluster")
	_, err := os.Stat(filepath.Join(dir, "report.html"))
	check(t, err)

	// The cluster's page.
	onCluster(append(endless(t), "--detach")...).ends(t, 0)
	watch := onCluster("jobs", "--watch")
	b.open(watch.address(t))
	b.advances()
	b.keepsNameAsText(1)
	b.shows(`(?s)health\s+healthy.*running.*lq\s+\w{8}\s+finished.*Workers.*(avx|neon|portable).*Coordinators.*leader`)
	b.readsWell("jobs-watch")

	check(t, coordinator.Process.Kill())
	b.shows(`(?s)Waiting: no coordinator.*health\s+no leader`)
	check(t, watch.Process.Signal(os.Interrupt))
	watch.ends(t, 0)
	b.shows(`jobs --watch has ended`)
}
