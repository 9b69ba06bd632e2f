package cli

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/meanfield-go/meanfield/transport"
)

// release is set by the linker, in .goreleaser.yaml.
var release string

// A build says which meanfield this is.
type build struct {
	Version string `json:"version"`
	// Protocol is what all of a cluster's processes must have in common.
	Protocol int    `json:"protocol"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// currentBuild takes the version from the release, or else from what go install or go build recorded: a tag or a commit.
func currentBuild() build {
	recorded := ""
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" {
		recorded = info.Main.Version
	}
	return build{cmp.Or(release, recorded, "devel"), transport.Protocol, runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
}

func (b build) String() string {
	return fmt.Sprintf("%s (protocol %d, %s, %s)", b.Version, b.Protocol, b.Go, b.Platform)
}

func newVersion() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version, as --version does",
		Example: "  meanfield version --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			b := currentBuild()
			return show(cmd, b, fmt.Sprintln("meanfield", b))
		},
	}
}
