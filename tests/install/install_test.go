//go:build long

package install

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/meanfield-go/meanfield"

func run(t *testing.T, dir string, command ...string) string {
	t.Helper()
	var said bytes.Buffer
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir, cmd.Stderr = dir, &said
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", strings.Join(command, " "), err, &said)
	}
	return strings.TrimSpace(string(out))
}

// publish commits the working tree to a new repository. The same files give the
// same commit, and so the same folder in the module cache, whose builds Go has kept.
func publish(t *testing.T) (repository, commit string) {
	t.Helper()
	for _, role := range []string{"AUTHOR", "COMMITTER"} {
		t.Setenv("GIT_"+role+"_NAME", "test")
		t.Setenv("GIT_"+role+"_EMAIL", "test@localhost")
		t.Setenv("GIT_"+role+"_DATE", "2000-01-01T00:00:00Z")
	}
	repository, checkout := t.TempDir(), filepath.Join("..", "..")
	run(t, repository, "git", "init", "--bare")
	git := []string{"git", "--git-dir", repository, "--work-tree", "."}
	run(t, checkout, append(git, "add", "--all")...)
	run(t, checkout, append(git, "commit", "--message", "The working tree")...)
	return repository, run(t, checkout, append(git, "rev-parse", "HEAD")...)[:12]
}

// forget takes a commit out of the module cache, with the clone that it came from.
func forget(t *testing.T, cache, commit string) {
	t.Helper()
	unpacked, _ := filepath.Glob(filepath.Join(cache, module+"@*-"+commit))
	downloaded, _ := filepath.Glob(filepath.Join(cache, "cache", "download", module, "@v", "*-"+commit+".*"))
	clones, _ := filepath.Glob(filepath.Join(cache, "cache", "vcs", "*.info"))
	paths := slices.Concat(unpacked, downloaded)
	for _, info := range clones {
		if origin, _ := os.ReadFile(info); bytes.HasSuffix(origin, []byte(module)) {
			paths = append(paths, info, strings.TrimSuffix(info, ".info"))
		}
	}
	for _, path := range paths {
		_ = filepath.WalkDir(path, func(path string, _ fs.DirEntry, _ error) error { return os.Chmod(path, 0o700) }) // the cache is read-only
		if err := os.RemoveAll(path); err != nil {
			t.Error(err)
		}
	}
}

func TestGoInstallFromAGitURLGivesABinaryThatSolvesAnywhere(t *testing.T) {
	run(t, ".", "go", "mod", "download")
	t.Setenv("GIT_CONFIG_GLOBAL", os.DevNull)
	repository, commit := publish(t)
	home, cache := t.TempDir(), run(t, ".", "go", "env", "GOMODCACHE")
	t.Cleanup(func() { forget(t, cache, commit) })
	for name, value := range map[string]string{
		"GIT_CONFIG_COUNT": "1", "GIT_CONFIG_KEY_0": "url.file://" + filepath.ToSlash(repository) + ".insteadOf", "GIT_CONFIG_VALUE_0": "https://" + module,
		"GOPRIVATE": module, "GOBIN": home,
		"GIT_ALLOW_PROTOCOL": "file", "GOPROXY": "off", "GOSUMDB": "off", // nothing leaves this machine
	} {
		t.Setenv(name, value)
	}
	run(t, home, "go", "install", module+"/cmd/meanfield@"+commit)

	binary := filepath.Join(home, "meanfield")
	if version := run(t, home, binary, "--version"); !strings.Contains(version, "v0.0.0-20000101000000-"+commit) {
		t.Errorf("--version does not name commit %s: %s", commit, version)
	}
	var result struct {
		Name       string
		Iterations int
		Cost       struct{ Value float64 }
	}
	answer := run(t, home, binary, "solve", "lq", "--json", "--set", "d=1", "--set", "train.iterations=20", "--set", "train.time_steps=10", "--set", "evaluate.populations=2")
	if err := json.Unmarshal([]byte(answer), &result); err != nil || result.Name != "lq" || result.Iterations != 20 || result.Cost.Value <= 0 {
		t.Errorf("solve lq gave %+v, %v", result, err)
	}
	if _, err := os.Stat(filepath.Join(home, "runs", "lq", "result.json")); err != nil {
		t.Error(err)
	}
}
