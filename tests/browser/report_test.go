//go:build long && unix

package browser_test

import (
	"bytes"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
)

// solve returns the arguments that solve a problem on a small sample.
func solve(problem, dir string, overrides ...string) []string {
	args := []string{"solve", problem, "--out", dir, "--threads", "1"}
	for _, override := range append([]string{
		"network.hidden=[12]", "train.iterations=100", "train.time_steps=10", "train.particles=64", "train.populations=2", "evaluate.particles=512", "evaluate.populations=4",
	}, overrides...) {
		args = append(args, "--set", override)
	}
	return args
}

func TestReportsReadWellOnAPhoneADesktopAndPaper(t *testing.T) {
	b := newTab(t)
	show := func(name, problem string, verified bool, overrides ...string) {
		dir := filepath.Join(t.TempDir(), "run")
		if start(t, solve(problem, dir, overrides...)...).ends(t, 0); verified {
			start(t, "verify", dir, "--threads", "1", "--set", "train.iterations=4").ends(t, 0)
		}
		b.open("file://" + filepath.Join(dir, "report.html"))
		b.shows(`(?s)Answer.*Model.*Training.*Population.*Sample paths.*against the state.*Verification`)
		b.readsWell(name)
		// Without MathML a fraction's parts would stand side by side.
		if !evaluate[bool](b, `(([above, below]) => above.getBoundingClientRect().bottom <= below.getBoundingClientRect().top)(document.querySelector("mfrac").children)`) {
			t.Errorf("%s has no fraction set as one", name)
		}
	}

	show("hjb", "hjb", false, "train.iterations=10", "train.time_steps=4")
	b.shows(`Of the 100 components of x`)
	show("systemic-risk", "systemic-risk", true)
	b.shows(`(?s)Scenario 2: mean of x ends at.*reference.*Against the reference.*Sources of error`)
	show("crowd", filepath.Join("testdata", "crowd.toml"), false)
	b.keepsNameAsText(0)

	printed, err := chromedp.Run(b.ctx, chromedp.PrintToPDF())
	check(t, err)
	b.keep("crowd-print.pdf", printed)
	if pages := bytes.Count(printed, []byte("/Type /Page\n")); pages < 2 || pages > 8 {
		t.Errorf("the report prints on %d pages", pages)
	}
}
