//go:build long && unix

package browser_test

import (
	"context"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/meanfield-go/meanfield/cmd/meanfield/commandtest"
)

var screenshots = flag.String("screenshots", "", "keep pictures of the pages in this folder")

// TestMain puts this test binary on the PATH as meanfield.
func TestMain(m *testing.M) { commandtest.Main(m) }

// hostile is the name of testdata/crowd.toml.
const hostile = `<script>window.ran = true</script><img src=x onerror="window.ran = true">`

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually polls until a condition holds. Its deadline bounds a test, and is no target.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); <-time.After(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never happened that %s", what)
		}
	}
}

// A process is meanfield, running. The test kills it at its end.
type process struct {
	*exec.Cmd
	log string
}

func start(t *testing.T, args ...string) process {
	t.Helper()
	p := process{exec.CommandContext(t.Context(), "meanfield", args...), filepath.Join(t.TempDir(), "log")}
	log, err := os.Create(p.log)
	check(t, err)
	p.Stdout, p.Stderr = log, log
	check(t, p.Start())
	t.Cleanup(func() {
		_, _ = p.Wait(), log.Close() // it has ended, or the context has killed it
		if t.Failed() {
			t.Logf("%v said:\n%s", args, p.said())
		}
	})
	return p
}

func (p process) said() string {
	text, _ := os.ReadFile(p.log) // empty until it says something
	return string(text)
}

func (p process) ends(t *testing.T, status int) {
	t.Helper()
	if err := p.Wait(); p.ProcessState.ExitCode() != status {
		t.Fatalf("%v ended with %v, want status %d", p.Args, err, status)
	}
}

// address waits for that of the process's live page.
func (p process) address(t *testing.T) (url string) {
	t.Helper()
	pattern := regexp.MustCompile(`http://127\.0\.0\.1:\d+/`)
	eventually(t, "an address is printed", func() bool {
		url = pattern.FindString(p.said())
		return url != ""
	})
	return url
}

// A tab is a page in a browser of the test's own, which can reach only files and loopback.
type tab struct {
	*testing.T
	ctx context.Context
}

func newTab(t *testing.T) tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.NoSandbox, chromedp.DisableGPU, chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true))
	ctx, stop := context.WithTimeout(context.WithoutCancel(t.Context()), 10*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	check(t, chromedp.Do(ctx, chromedp.EmulateViewport(1100, 800)))
	return tab{t, ctx}
}

func (b tab) open(url string) {
	b.Helper()
	check(b.T, chromedp.Do(b.ctx, chromedp.Navigate(url)))
}

func evaluate[T any](b tab, expression string) T {
	b.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression))
	check(b.T, err)
	return value
}

// shows waits until the page's visible text matches a pattern, and returns the match.
func (b tab) shows(pattern string) (match []string) {
	b.Helper()
	wanted := regexp.MustCompile(pattern)
	eventually(b.T, "the page shows "+pattern, func() bool {
		match = wanted.FindStringSubmatch(evaluate[string](b, "document.body.innerText"))
		return match != nil
	})
	return match
}

// keepsNameAsText checks that the hostile name can be read, and made no element.
func (b tab) keepsNameAsText(scripts int) {
	b.Helper()
	b.shows(regexp.QuoteMeta(hostile))
	if evaluate[bool](b, "window.ran === true || document.images.length > 0") || evaluate[int](b, "document.scripts.length") != scripts {
		b.Error("the problem's name became markup")
	}
}

// flaws lists what is wider than the screen, cut off, too small to read, or loaded from elsewhere.
const flaws = `(() => {
	const found = performance.getEntriesByType("resource").map(r => r.name).filter(name => !name.endsWith("/events"));
	for (const e of document.querySelectorAll("html, .equations p, pre"))
		if (e.scrollWidth > e.clientWidth + 1) found.push("overflows: " + e.textContent.slice(0, 60));
	for (const text of document.querySelectorAll("svg text")) {
		const box = text.getBoundingClientRect(), frame = text.ownerSVGElement.getBoundingClientRect();
		if (box.left < frame.left - 1 || box.right > frame.right + 1) found.push("cut off: " + text.textContent);
		if (text.getAttribute("font-size") * frame.width / text.ownerSVGElement.viewBox.baseVal.width < 9) found.push("too small: " + text.textContent);
	}
	return found;
})()`

// readsWell checks the page on a phone and on a desktop.
func (b tab) readsWell(name string) {
	b.Helper()
	for _, screen := range []struct {
		name  string
		width int64
	}{{"phone", 375}, {"desktop", 1100}} {
		check(b.T, chromedp.Do(b.ctx, chromedp.EmulateViewport(screen.width, 800)))
		if found := evaluate[[]string](b, flaws); len(found) > 0 {
			b.Errorf("%s on a %s:\n%s", name, screen.name, strings.Join(found, "\n"))
		}
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			check(b.T, err)
			b.keep(name+"-"+screen.name+".png", picture)
		}
	}
}

func (b tab) keep(name string, contents []byte) {
	b.Helper()
	if *screenshots != "" {
		check(b.T, os.WriteFile(filepath.Join(*screenshots, name), contents, 0o666))
	}
}
