// Package install tests that go install works from a git URL. It needs git, and the build tag long.
package install
