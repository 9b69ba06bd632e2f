package live

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
	"github.com/meanfield-go/meanfield/transport"
)

func serve(t *testing.T) *Server {
	t.Helper()
	p, err := solver.Parse("test.toml", []byte("name = '</title><script>'\nkind = 'fbsde'\nhorizon = 1\nstate.x = { initial = 0 }\nbackward.y = { terminal = 'x' }"))
	if err != nil {
		t.Fatal(err)
	}
	s, err := Serve(ForRun(p), 0)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// ask sends a request to the server's own address, under some host name.
func ask(t *testing.T, method, url, host string) *http.Response {
	t.Helper()
	request, _ := http.NewRequestWithContext(t.Context(), method, url, nil)
	request.Host = host
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = response.Body.Close() })
	return response
}

func TestThePageAnswersOnlyToLoopbacksNames(t *testing.T) {
	s := serve(t)
	defer s.Close()
	if !strings.HasPrefix(s.URL, "http://127.0.0.1:") {
		t.Fatalf("it listens at %s", s.URL)
	}
	for host, want := range map[string]int{
		"": 200, "localhost:9000": 200, "LOCALHOST": 200, "[::1]:80": 200,
		"site.example": 403, "localhost.site.example": 403, "127.0.0.1.site.example:80": 403,
	} {
		for _, path := range []string{"", "events"} {
			if got := ask(t, "GET", s.URL+path, host).StatusCode; got != want {
				t.Errorf("/%s as %q has status %d, want %d", path, host, got, want)
			}
		}
	}
	if post, other := ask(t, "POST", s.URL, "").StatusCode, ask(t, "GET", s.URL+"result.json", "").StatusCode; post != 405 || other != 404 {
		t.Errorf("a POST has status %d, and another path %d", post, other)
	}
}

func TestAnOpenPageIsSentTheEndBeforeTheServerStops(t *testing.T) {
	s := serve(t)
	events := ask(t, "GET", s.URL+"events", "")
	for i := 1; i <= 3; i++ {
		s.Observe(solver.Progress{Stage: solver.Training, Method: "shooting", Iteration: i, Planned: 3, Loss: 1 / float64(i)})
	}
	s.End(transport.Finished, "the <b>answer")
	s.Close()
	stream, _ := io.ReadAll(events.Body) // what came is judged below
	var last update
	if err := json.Unmarshal(stream[strings.LastIndex(string(stream), "data: ")+len("data: "):], &last); err != nil || !last.Last {
		t.Fatalf("the stream ends with %v, %v", last, err)
	}
	for _, want := range []string{"&lt;/title&gt;&lt;script&gt;", "the &lt;b&gt;answer", "finished", "3 of 3", "Loss of the shooting method"} {
		if !strings.Contains(last.HTML, want) {
			t.Errorf("the last update lacks %q", want)
		}
	}
}
