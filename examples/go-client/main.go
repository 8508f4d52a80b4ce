// A tiny curl for a Sealwire tunnel. wiki/protocol.md explains the bytes.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"net/url"
	"os"
	"strings"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "go-client:", err)
		os.Exit(1)
	}
}

func run() error {
	var headers []Header
	var body []byte
	keyFile := flag.String("key", "public-key.json", "the `file` with the service's public key")
	method := flag.String("X", "GET", "the `method`")
	flag.Func("H", "a `header`, as 'name: value'; may repeat", func(text string) error {
		name, value, found := strings.Cut(text, ":")
		if !found {
			return errors.New("a header needs a colon")
		}
		headers = append(headers, Header{name, strings.Trim(value, " \t")})
		return nil
	})
	flag.Func("d", "the `body`, or @file", func(text string) (err error) {
		body = []byte(text)
		if file, found := strings.CutPrefix(text, "@"); found {
			body, err = os.ReadFile(file)
		}
		return err
	})
	flag.Parse()
	baseURL, err := url.Parse(flag.Arg(0))
	if err != nil || baseURL.Host == "" || flag.NArg() != 2 {
		return errors.New("usage: go-client [-key file] [-X method] [-H header]... [-d body] http(s)://base /target")
	}
	jwk, err := os.ReadFile(*keyFile)
	if err != nil {
		return err
	}
	pin, err := ParsePin(jwk)
	if err != nil {
		return err
	}

	client := Client{BaseURL: baseURL, Pin: pin}
	answer, err := client.Do(*method, flag.Arg(1), headers, body)
	if err != nil {
		return err
	}
	defer answer.Close()
	fmt.Fprintln(os.Stderr, answer.Status, answer.Verdict)
	for _, header := range answer.Headers {
		fmt.Fprintf(os.Stderr, "%s: %s\n", header[0], header[1])
	}
	_, err = io.Copy(os.Stdout, answer)
	return err
}
