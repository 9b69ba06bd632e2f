package problem

import (
	"path"
	"strings"
)

// StartFile is what a run folder calls the weights that its training started from.
const StartFile = "start.bin"

// start reads the file that train.from names, and adds it to the canonical data.
func (l *loader) start(data map[string][]byte) {
	entry := l.root.Get("train").Get("from")
	if entry == nil {
		return
	}
	contents, err := l.open(path.Clean(strings.ReplaceAll(text(entry), `\`, "/")))
	if err != nil {
		panic(entry.Span.Mistake("the weights to start from cannot be read: " + err.Error()).Fixed("remove this line, and name the run on the command line: --from runs/NAME"))
	}
	entry.Text, data[StartFile] = StartFile, contents
}
