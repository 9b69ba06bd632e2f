package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/meanfield-go/meanfield/transport"
)

func newSecret() *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:     "secret",
		Short:   "Print a new secret for a cluster",
		Long:    "Print a new secret for a cluster: a private certificate authority.\nWhoever has it can submit, cancel and compute jobs, so keep it as you would a password.",
		Example: "  meanfield secret > cluster.pem",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			secret, err := transport.NewSecret()
			if err != nil {
				return failed(err)
			}
			if out == "" {
				return show(cmd, string(secret), string(secret))
			}
			if err = createOnce(out, secret); errors.Is(err, fs.ErrExist) {
				_, err = fmt.Fprintf(cmd.ErrOrStderr(), "%s exists, and is kept\n", out)
			}
			return failed(err)
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "write it to `FILE`, which only you can read, unless that exists")
	return cmd
}

// createOnce makes a whole file or none, and never replaces one.
func createOnce(path string, contents []byte) error {
	draft, err := os.CreateTemp(filepath.Dir(path), ".secret")
	if err != nil {
		return err
	}
	_, err = draft.Write(contents)
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Link(draft.Name(), path)
		// FAT and many network drives have no links.
		if _, absent := os.Lstat(path); err != nil && errors.Is(absent, fs.ErrNotExist) && os.Rename(draft.Name(), path) == nil {
			return nil
		}
	}
	return errors.Join(err, os.Remove(draft.Name()))
}
