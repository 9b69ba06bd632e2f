package sheet

import "testing"

func TestUsersTextStaysText(t *testing.T) {
	table := Table{{"名", "b"}, {"-1e-3", " =x|\x1b<i>"}, {"-inf", "-a"}}
	for _, c := range [][2]string{
		{string(table.CSV()), "名,b\n-1e-3,'=x| <i>\n'-inf,'-a\n"},
		{string(Table{{"a;=1", "\t@b", "＝c", "d-e"}}.CSV()), "a;'=1,'@b,'＝c,d-e\n"},
		{table.Text(), "  名     b\n  -1e-3  =x| <i>\n  -inf   -a\n"},
		{table.Markdown(), "| 名 | b |\n|---|---|\n| -1e-3 | =x\\| \\<i\\> |\n| -inf | -a |\n"},
	} {
		if c[0] != c[1] {
			t.Errorf("got\n%swant\n%s", c[0], c[1])
		}
	}
}
