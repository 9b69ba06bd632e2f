package cli

import (
	"fmt"
	"strings"

	"github.com/meanfield-go/meanfield/internal/share"
)

// toleranceOverride returns the --set that a value of --tolerance stands for.
func toleranceOverride(text string) (string, error) {
	x, isNumber := share.Parse(text)
	var fix string
	switch {
	case !isNumber:
		fix = "give a percentage or a fraction, such as 0.3% or 0.003"
	case x <= 0:
		fix = "no run is exact, so give an error above 0, such as 0.3%"
	case x < 1:
		return fmt.Sprint("train.tolerance=", x), nil
	case x < 100 && !strings.Contains(text, "%"):
		fix = fmt.Sprintf("that is %.6g%%, so for %v percent write --tolerance %[2]v%%", 100*x, x)
	default:
		fix = "give an error below 100%, such as 0.3%"
	}
	return "", fmt.Errorf("--tolerance is %q; %s", text, fix)
}
