// Package live serves a page that shows runs while they train, and the cluster that trains them.
//
// It listens on loopback only, answers only to loopback's names, and changes
// nothing: a browser that is slow or gone never holds a run up.
package live

import (
	"context"
	"crypto/sha256"
	_ "embed" // the page and its script
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/meanfield-go/meanfield/internal/web"
)

//go:embed page.html
var pageText string

//go:embed page.js
var script string

// A Server shows a Board to browsers.
type Server struct {
	*Board
	// URL is the page's address.
	URL string

	page    *template.Template
	http    *http.Server
	serving sync.WaitGroup
	closing chan struct{}
}

// Serve shows a board on a port of loopback. Port 0 is any that is free.
func Serve(board *Board, port int) (*Server, error) {
	listener, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
	if err != nil {
		return nil, err
	}
	s := &Server{Board: board, URL: "http://" + listener.Addr().String() + "/", page: web.Template(pageText), closing: make(chan struct{})}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", s.servePage)
	routes.HandleFunc("GET /events", s.serveEvents)
	s.http = &http.Server{Handler: guarded(routes), ReadHeaderTimeout: 10 * time.Second, ErrorLog: log.New(io.Discard, "", 0)}
	s.serving.Go(func() { _ = s.http.Serve(listener) }) // until Close
	return s, nil
}

// Close sends open pages the board as it stands, which they keep, and stops.
func (s *Server) Close() {
	close(s.closing)
	ctx, stop := context.WithTimeout(context.Background(), time.Second)
	defer stop()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // a browser has stopped reading
	}
	s.serving.Wait()
}

// guarded refuses other host names, by which a web site could make its own name point at
// loopback and read the page. Any port will do, so that a tunnel can lead here.
func guarded(next http.Handler) http.Handler {
	digest := sha256.Sum256([]byte(script))
	policy := "default-src 'none'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; frame-ancestors 'none'; script-src 'sha256-" + base64.StdEncoding.EncodeToString(digest[:]) + "'"
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if host := (&url.URL{Host: r.Host}).Hostname(); !slices.Contains([]string{"127.0.0.1", "localhost", "::1"}, strings.ToLower(host)) {
			http.Error(w, "this page answers only as 127.0.0.1 or localhost", http.StatusForbidden)
			return
		}
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

func (s *Server) servePage(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_ = s.page.Execute(w, struct { // the browser may have gone
		View   view
		Script template.JS
	}{s.view(time.Now()), template.JS(script)})
}

// An update replaces the page's content.
type update struct {
	Title string `json:"title"`
	HTML  string `json:"html"`
	Last  bool   `json:"last"`
}

// serveEvents sends an update whenever the page would change, as server-sent events.
func (s *Server) serveEvents(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	ticker := time.NewTicker(500 * time.Millisecond)
	defer ticker.Stop()
	for sent, last := (update{}), false; ; {
		var content strings.Builder
		v := s.view(time.Now())
		if s.page.ExecuteTemplate(&content, "content", v) != nil {
			return
		}
		if next := (update{v.Tab, content.String(), last}); next != sent {
			data, _ := json.Marshal(next) // of strings
			if _, err := fmt.Fprintf(w, "data: %s\n\n", data); err != nil || http.NewResponseController(w).Flush() != nil || last {
				return
			}
			sent = next
		}
		select {
		case <-r.Context().Done():
			return
		case <-s.closing:
			last = true
		case <-ticker.C:
		}
	}
}
