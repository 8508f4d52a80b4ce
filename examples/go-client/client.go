package main

import (
	"bytes"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/mlkem"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	mediaType   = "application/vnd.sealwire"
	maxAttempts = 5
	writeWindow = 150 * time.Second
)

var (
	// ErrOutcomeUnknown means that a write may or may not have run.
	ErrOutcomeUnknown = errors.New("the outcome of the write is unknown")
	errWrongMount     = errors.New("the base URL does not end with the service's mount path")
)

// plainAnswer is the status of an answer that anyone may have written.
type plainAnswer int

func (status plainAnswer) Error() string { return fmt.Sprintf("a plain answer, status %d", status) }

// Client makes one call at a time.
type Client struct {
	BaseURL *url.URL
	Pin     *ecdsa.PublicKey
	session *session
}

// A transport, unlike an http.Client, follows no redirect.
var transport = &http.Transport{DisableCompression: true, ResponseHeaderTimeout: time.Minute}

func random(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}

// spans measures by the wall clock and by the monotonic clock.
func spans(from, to time.Time) (shorter, longer time.Duration) {
	wall, monotonic := to.Round(0).Sub(from.Round(0)), to.Sub(from)
	return min(wall, monotonic), max(wall, monotonic)
}

func (c *Client) post(body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequest("POST", c.BaseURL.JoinPath("_sealed").String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", mediaType)
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode != 200 || response.Header.Get("Content-Type") != mediaType {
		response.Body.Close()
		return nil, plainAnswer(response.StatusCode)
	}
	return response.Body, nil
}

// shakeHands does nothing while the session is good.
func (c *Client) shakeHands() error {
	if c.session != nil {
		shorter, longer := spans(c.session.welcomed, time.Now())
		if longer < 55*time.Minute && longer-shorter < 5*time.Second {
			return nil
		}
	}
	// Both fail only on a wrong length.
	kem, _ := mlkem.NewDecapsulationKey768(random(mlkem.SeedSize))
	x25519, _ := ecdh.X25519().NewPrivateKey(random(32))
	keys, greeted := freshKeys{kem, x25519}, time.Now()
	reply, err := c.post(keys.hello())
	if err != nil {
		return err
	}
	defer reply.Close()
	s, err := keys.openReply(reply, c.Pin)
	if err != nil {
		return err
	}
	if !strings.HasSuffix(strings.TrimSuffix(c.BaseURL.EscapedPath(), "/"), s.Mount) {
		return errWrongMount
	}
	s.greeted, s.welcomed, s.storeAnswered = greeted, time.Now(), time.Now()
	c.session = s
	return nil
}

// call is what lasts from one attempt to the next.
type call struct {
	head       requestHead
	body       []byte
	isWrite    bool
	firstSent  time.Time
	home       *session // the latest one that named the write's store, once it was sent
	mayHaveRun bool     // some attempt got neither stale nor a plain 400
}

// mayMoveTo says whether the write's store was gone before the write was first sent.
func (w *call) mayMoveTo(s *session) bool {
	age := time.Duration(s.StoreAgeMs * float64(time.Millisecond))
	_, sinceFirstSent := spans(w.firstSent, s.welcomed)
	sinceOldStore, _ := spans(w.home.storeAnswered, s.greeted)
	return !w.mayHaveRun && age > sinceFirstSent+sinceFirstSent/1000 && age < sinceOldStore
}

// Do returns an answer whose verdict is outcome or not-begun. The target must be percent-encoded.
func (c *Client) Do(method, target string, headers []Header, body []byte) (*Answer, error) {
	method = strings.ToUpper(method)
	w := &call{
		head:    requestHead{Method: method, Host: c.BaseURL.Host, Target: target, Headers: append([]Header{}, headers...)},
		body:    body,
		isWrite: method != "GET" && method != "HEAD" && method != "OPTIONS",
	}
	// Without a length the app gets a chunked body, which some servers cannot read.
	if len(body) > 0 && !slices.ContainsFunc(headers, func(h Header) bool { return strings.EqualFold(h[0], "content-length") }) {
		w.head.Headers = append(w.head.Headers, Header{"content-length", fmt.Sprint(len(body))})
	}
	// The members that an attempt adds need room too.
	if head, _ := json.Marshal(w.head); len(head) > maxHead-256 {
		return nil, errors.New("the target and headers are too long")
	}
	for attempt := 1; ; attempt++ {
		answer, err := c.attempt(w)
		if err == nil {
			if err = answer.decodeBody(method); err == nil {
				return answer, nil
			}
			answer.Close()
			return nil, fmt.Errorf("the body of the answer, with status %d: %w", answer.Status, err)
		}
		wasSent := w.home != nil
		if attempt == maxAttempts || err == errWrongKey || err == errWrongMount || wasSent && time.Since(w.firstSent) > writeWindow {
			if wasSent {
				err = fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
			}
			return nil, err
		}
		time.Sleep(50 * time.Millisecond << attempt)
	}
}

func (c *Client) attempt(w *call) (*Answer, error) {
	if err := c.shakeHands(); err != nil {
		return nil, err
	}
	s := c.session
	now := int64(s.Now) + time.Since(s.welcomed).Milliseconds()
	switch {
	case !w.isWrite:
		w.head.Time = now
	case s.Store == "":
		c.session = nil
		return nil, errors.New("the service's replay store is unavailable")
	case w.home == nil:
		w.head.Time, w.head.ID, w.head.Keep = now, random(16), random(32)
		w.firstSent = time.Now()
		fallthrough
	case s.Store == w.head.Store || w.mayMoveTo(s):
		w.head.Store, w.home = s.Store, s
	}

	answer, err := c.exchange(s, w)
	if err == nil {
		if answer.Verdict == "outcome" || answer.Verdict == "not-begun" {
			if w.isWrite {
				w.home.storeAnswered = time.Now()
			}
			return answer, nil
		}
		answer.Close()
		err = fmt.Errorf("the verdict is %s", answer.Verdict)
	}
	if err == plainAnswer(400) || answer != nil && answer.Verdict == "stale" {
		c.session = nil
	} else {
		w.mayHaveRun = true
	}
	return nil, err
}

func (c *Client) exchange(s *session, w *call) (*Answer, error) {
	head, _ := json.Marshal(w.head)
	salt := random(16)
	source, err := c.post(s.sealRequest(salt, head, w.body))
	if err != nil {
		return nil, err
	}
	answer, err := s.openAnswer(salt, source)
	if err != nil {
		source.Close()
		return nil, err
	}
	answer.Closer = source
	return answer, nil
}
