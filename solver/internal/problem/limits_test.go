package problem

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

func numbered(count int, format string) string {
	var b strings.Builder
	for i := range count {
		fmt.Fprintf(&b, format+"\n", i, i+1)
	}
	return b.String()
}

// What is allocated bounds both the memory and the time of a refusal, on any machine.
func TestAProblemBeyondALimitIsRefusedBeforeItTakesMuchMemory(t *testing.T) {
	const most = 512 << 20
	define := func(lines string) string { return strings.Replace(crowd, "[define]\n", "[define]\n"+lines+"\n", 1) }
	for _, c := range []struct{ text, want string }{
		{crowd + strings.Repeat("#", MaxFileBytes), "larger than 1 MiB"},
		{define(numbered(20_000, "a%d = %d")), "10000 keys"},
		{define("a = " + strings.Repeat("[", 100_000)), "brackets 16 deep"},
		{define(`a = "` + strings.Repeat("(", 100_000) + `"`), "nested more than 200"},
		{define(`a = "x` + strings.Repeat("+x", 100_000) + `"`), "more than 5000 operations"},
		{define(numbered(300, `a%d = "a%d"`)), "nested more than 200"},
		{define(numbered(10, `a%d = "a%d`+strings.Repeat("+1", 4000)+`"`)), "more than 20000 operations deep"},
		{define(numbered(20, "p%d = %d") + `a = "` + strings.Repeat("q", 500_000) + `"`), "unknown name"},
		{crowd + "[state.y]\ndim = 1e9\ninitial = 0", "from 1 to 10000"},
		{crowd + "[state.y]\ndim = 10000\ninitial = \"choice([Q" + strings.Repeat("[0]", 4000) + "])\"", "too large"},
		{crowd + "[state.y]\ndim = 10000\ninitial = 0\ndrift = \"[" + strings.Repeat("y,", 10_000) + "] @ y\"", "too large"},
		{crowd + "[train]\ntime_steps = 1e6", "from 1 to 100000"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := load(c.text)
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), c.want) || len(err.Error()) > 4000 {
			t.Errorf("got %.300v, want a short message with %q", err, c.want)
		}
		if taken := after.TotalAlloc - before.TotalAlloc; taken > most {
			t.Errorf("%s: %d MiB were allocated", c.want, taken>>20)
		}
	}
}
