package main

import (
	"compress/gzip"
	"encoding/json"
	"io"
	"strconv"
	"strings"
)

// Header is a name and a value. In a head, each byte of the value is one character.
type Header [2]string

func (h Header) MarshalJSON() ([]byte, error) {
	var value []rune
	for _, b := range []byte(h[1]) {
		value = append(value, rune(b))
	}
	return json.Marshal([2]string{strings.ToLower(h[0]), string(value)})
}

func (h *Header) UnmarshalJSON(text []byte) error {
	err := json.Unmarshal(text, (*[2]string)(h))
	var value []byte
	for _, r := range h[1] {
		value = append(value, byte(r))
	}
	h[1] = string(value)
	return err
}

type requestHead struct {
	Time    int64     `json:"time"`
	Method  string    `json:"method"`
	Host    string    `json:"host"`
	Target  string    `json:"target"`
	Headers []Header  `json:"headers"`
	ID      base64url `json:"id,omitempty"`
	Keep    base64url `json:"keep,omitempty"`
	Store   string    `json:"store,omitempty"`
}

// Answer is a sealed response. Read its body as it arrives, and then close it.
type Answer struct {
	Verdict, StatusText string
	Status              int
	Headers             []Header
	io.Reader           `json:"-"`
	io.Closer           `json:"-"`
}

func (a *Answer) Get(name string) string {
	for _, header := range a.Headers {
		if header[0] == name {
			return header[1]
		}
	}
	return ""
}

// decodeBody holds the body to its content-length, and inflates it.
func (a *Answer) decodeBody(method string) (err error) {
	if method == "HEAD" || a.Status == 204 || a.Status == 304 {
		return nil
	}
	if length, err := strconv.ParseInt(a.Get("content-length"), 10, 64); err == nil {
		a.Reader = &exactReader{a.Reader, length}
	}
	if strings.EqualFold(a.Get("content-encoding"), "gzip") {
		a.Reader, err = gzip.NewReader(a.Reader)
	}
	return err
}

type exactReader struct {
	source io.Reader
	left   int64
}

func (r *exactReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	if r.left -= int64(n); r.left < 0 || err == io.EOF && r.left > 0 {
		return 0, errDamaged
	}
	return n, err
}
