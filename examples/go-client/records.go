package main

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"slices"
)

const (
	maxHead    = 32 << 10
	maxContent = 65407
	markMore   = 1
	markLast   = 2
)

var errDamaged = errors.New("the message is damaged or cut short")

func mac(key, data []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(data)
	return h.Sum(nil)
}

func kdf(key []byte, label string, context ...[]byte) []byte {
	return mac(key, slices.Concat([]byte(label), slices.Concat(context...), []byte{1}))
}

// recordKeys is one direction of one message.
type recordKeys struct {
	key     []byte
	counter uint16
}

// next gives the cipher and the nonce for one record.
func (k *recordKeys) next() (cipher.AEAD, []byte) {
	block, _ := aes.NewCipher(k.key) // Neither can fail with a key of 32 bytes.
	gcm, _ := cipher.NewGCM(block)
	nonce := binary.BigEndian.AppendUint16(make([]byte, 10), k.counter)
	if k.counter++; k.counter == 0 {
		k.key = kdf(k.key, "next")
	}
	return gcm, nonce
}

// seal appends one record to out.
func (k *recordKeys) seal(out, content []byte, mark byte) []byte {
	padded := slices.Concat(content, []byte{mark}, make([]byte, 127-len(content)%128))
	gcm, nonce := k.next()
	out = binary.BigEndian.AppendUint16(out, uint16(len(padded)+gcm.Overhead()))
	return gcm.Seal(out, nonce, padded, nil)
}

// sealMessage appends a whole message to out.
func sealMessage(out, key, head, body []byte) []byte {
	keys, rest := recordKeys{key: key}, slices.Concat(head, []byte("\n"), body)
	for ; len(rest) > maxContent; rest = rest[maxContent:] {
		out = keys.seal(out, rest[:maxContent], markMore)
	}
	return keys.seal(out, rest, markLast)
}

// recordReader releases the content of each record once its tag has verified.
type recordReader struct {
	recordKeys
	source  io.Reader
	content []byte
	err     error // io.EOF only after the last record
}

func (r *recordReader) openRecord() ([]byte, error) {
	var length uint16
	if binary.Read(r.source, binary.BigEndian, &length) != nil {
		return nil, errDamaged
	}
	sealed := make([]byte, length)
	if _, err := io.ReadFull(r.source, sealed); err != nil {
		return nil, errDamaged
	}
	gcm, nonce := r.next()
	padded, err := gcm.Open(sealed[:0], nonce, sealed, nil)
	end := len(bytes.TrimRight(padded, "\x00")) - 1
	if err != nil || end < 0 || len(padded)-1-end > 255 {
		return nil, errDamaged
	}
	switch padded[end] {
	case markMore:
		return padded[:end], nil
	case markLast:
		if extra, _ := io.CopyN(io.Discard, r.source, 1); extra == 0 {
			return padded[:end], io.EOF
		}
	}
	return nil, errDamaged
}

func (r *recordReader) Read(p []byte) (int, error) {
	for len(r.content) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.content, r.err = r.openRecord()
	}
	n := copy(p, r.content)
	r.content = r.content[n:]
	return n, nil
}

// openMessage decodes a message's head into head, and returns its body.
func openMessage(source io.Reader, key []byte, head any) (io.Reader, error) {
	r := &recordReader{recordKeys: recordKeys{key: key}, source: source}
	r.content, r.err = r.openRecord()
	line, body, found := bytes.Cut(r.content, []byte("\n"))
	if !found || len(line) > maxHead {
		return nil, errDamaged
	}
	r.content = body
	return r, json.Unmarshal(line, head)
}
