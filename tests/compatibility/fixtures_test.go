package compatibility_test

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/fstest"

	"github.com/klauspost/compress/zstd"
)

// A manifest is testdata/released.json. Its folders and commands are relative to the archive's root.
type manifest struct {
	// Simulate has the flags that simulate was given.
	Simulate        []string
	Finished        []finishedRun
	Interrupted     []interruptedRun
	Verified, Sweep stored
	Coordinators    []coordinatorData
}

// A stored is a folder, and the command that wrote it.
type stored struct {
	Name, Folder string
	Command      []string
}

type finishedRun struct {
	stored
	ONNX string `json:"onnx_sha256"`
}

type interruptedRun struct {
	stored
	// Iteration is the last one that was saved.
	Iteration int
}

type job struct {
	ID, State, Failure string
	Iteration          int
}

type coordinatorData struct {
	Name, Folder, Address string
	Jobs                  []job
	// FinishedRun is the folder that has the result of FinishedJob.
	FinishedJob string `json:"finished_job"`
	FinishedRun string `json:"finished_run"`
	// UnfinishedRun names the interrupted run that has the problem of UnfinishedJob.
	UnfinishedJob string `json:"unfinished_job"`
	UnfinishedRun string `json:"unfinished_run"`
	// Verifications are the commands that submitted the auxiliary jobs.
	Verifications [][]string
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func decode[T any](t *testing.T, text string) T {
	t.Helper()
	var value T
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v:\n%.400s", err, text)
	}
	return value
}

func released(t *testing.T) manifest {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", "released.json"))
	check(t, err)
	m := decode[manifest](t, string(text))
	if len(m.Finished) == 0 || len(m.Interrupted) == 0 || len(m.Coordinators) == 0 {
		t.Fatal("released.json lacks some fixtures")
	}
	return m
}

var archive = sync.OnceValues(func() (fstest.MapFS, error) {
	compressed, err := os.ReadFile(filepath.Join("testdata", "released.tar.zst"))
	if err != nil {
		return nil, err
	}
	plain, err := zstd.NewReader(bytes.NewReader(compressed))
	if err != nil {
		return nil, err
	}
	defer plain.Close()
	return untar(plain)
})

func untar(r io.Reader) (fstest.MapFS, error) {
	files := fstest.MapFS{}
	entries := tar.NewReader(r)
	for {
		header, err := entries.Next()
		if errors.Is(err, io.EOF) {
			return files, nil
		}
		if err != nil {
			return nil, err
		}
		data, err := io.ReadAll(entries)
		if err != nil {
			return nil, err
		}
		name := filepath.ToSlash(filepath.Clean(header.Name))
		files[name] = &fstest.MapFile{Data: data, Mode: header.FileInfo().Mode()}
	}
}

// A workspace is one test's own copy of the archive. Commands run in it.
type workspace struct {
	*testing.T
	dir      string
	original fs.FS
}

func newWorkspace(t *testing.T) workspace {
	t.Helper()
	files, err := archive()
	check(t, err)
	w := workspace{T: t, dir: t.TempDir(), original: files}
	check(t, os.CopyFS(w.dir, files))
	return w
}

// recorded returns a file as the release wrote it.
func (w workspace) recorded(name string) string {
	w.Helper()
	data, err := fs.ReadFile(w.original, name)
	check(w.T, err)
	return string(data)
}

// current returns a file as it is now.
func (w workspace) current(name string) string {
	w.Helper()
	data, err := os.ReadFile(filepath.Join(w.dir, name))
	check(w.T, err)
	return string(data)
}
