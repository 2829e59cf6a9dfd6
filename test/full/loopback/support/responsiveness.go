// The load of a responsiveness test with the draft's defaults, by Go's own HTTP/2: in each direction a further
// connection every second, and 100 times a second a probe on a loaded connection and one on a new connection that is
// then left open. Usage: responsiveness CONFIG_URL SECONDS. Prints a JSON line for each direction.
package main

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"io"
	"math/rand"
	"net/http"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

const mostConnections = 16

type counter struct{ bytes atomic.Int64 }

func (c *counter) Read(p []byte) (int, error)  { c.bytes.Add(int64(len(p))); return len(p), nil }
func (c *counter) Write(p []byte) (int, error) { return c.Read(p) }

func newClient() *http.Client {
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, ForceAttemptHTTP2: true}
	return &http.Client{Transport: transport}
}

// Gives "ok", or what went wrong.
func call(ctx context.Context, client *http.Client, method, url string, body io.Reader, answer io.Writer) string {
	request, _ := http.NewRequestWithContext(ctx, method, url, body)
	response, err := client.Do(request)
	if err == nil {
		defer response.Body.Close()
		if response.StatusCode != 200 {
			return response.Status
		}
		_, err = io.Copy(answer, response.Body)
	}
	if err != nil {
		return err.Error()
	}
	return "ok"
}

func measure(direction string, urls map[string]string, seconds int) {
	ctx, stop := context.WithTimeout(context.Background(), time.Duration(seconds)*time.Second)
	defer stop()
	var lock sync.Mutex
	endings := map[string]int{}
	note := func(what, ending string) {
		lock.Lock()
		defer lock.Unlock()
		if ctx.Err() == nil {
			endings[what+": "+ending]++
		}
	}
	var clients []*http.Client
	var counters []*counter
	ticks := time.NewTicker(10 * time.Millisecond)
	for start := time.Now(); ctx.Err() == nil; <-ticks.C {
		if len(clients) < mostConnections && time.Since(start) >= time.Duration(len(clients))*time.Second {
			client, moved := newClient(), &counter{}
			clients, counters = append(clients, client), append(counters, moved)
			go func() {
				if direction == "download" {
					note("load", call(ctx, client, "GET", urls["large_https_download_url"], nil, moved))
				} else {
					note("load", call(ctx, client, "POST", urls["https_upload_url"], moved, io.Discard))
				}
			}()
		}
		if at := rand.Intn(len(clients)); counters[at].bytes.Load() > 0 {
			for what, client := range map[string]*http.Client{"self": clients[at], "foreign": newClient()} {
				go func() { note(what, call(ctx, client, "GET", urls["small_https_download_url"], nil, io.Discard)) }()
			}
		}
	}
	megabytes := make([]int64, len(counters))
	for at, moved := range counters {
		megabytes[at] = moved.bytes.Load() / 1e6
	}
	lock.Lock()
	defer lock.Unlock()
	json.NewEncoder(os.Stdout).Encode(map[string]any{"direction": direction, "megabytes": megabytes, "endings": endings})
}

func main() {
	response, err := newClient().Get(os.Args[1])
	if err != nil {
		panic(err)
	}
	var config struct{ Urls map[string]string }
	if err := json.NewDecoder(response.Body).Decode(&config); err != nil {
		panic(err)
	}
	seconds, _ := strconv.Atoi(os.Args[2])
	measure("download", config.Urls, seconds)
	measure("upload", config.Urls, seconds)
}
