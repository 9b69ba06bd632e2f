package share

import "testing"

func TestEverySpellingGivesTheSameBits(t *testing.T) {
	for want, texts := range map[float64][]string{
		0.003: {"0.003", "0,003", "3e-3", "0.3%", "0,3%", " 0.3 % ", "0,3\u00a0%", "0,3\u202f%", ".3%", "3e-1%"},
		0.007: {"0.7%"}, // 0.7/100 is another number
		3:     {"3", "300%"},
	} {
		for _, text := range texts {
			if got, ok := Parse(text); !ok || got != want {
				t.Errorf("%q is %v (%v), want %v", text, got, ok, want)
			}
		}
	}
}

func TestWhatIsNoFiniteNumberIsRefused(t *testing.T) {
	for _, text := range []string{"", "%", "1%%", "%1", "tight", "1,2,3", "0. 3%", "nan", "inf%", "1e999"} {
		if got, ok := Parse(text); ok {
			t.Errorf("%q is %v", text, got)
		}
	}
}
