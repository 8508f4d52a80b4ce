package main

import (
	"bytes"
	"crypto/ecdh"
	"crypto/mlkem"
	"encoding/hex"
	"encoding/json"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

type hexBytes []byte

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode(nil, text)
	return err
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var vectors = func() (v struct {
	Handshake struct {
		PublicKey                                          json.RawMessage
		MlkemSeed, ClientX25519PrivateKey, Hello, Reply, K hexBytes
	}
	Request, Answer, Rekeying struct {
		Salt, Key, Bytes, Records65535And65536 hexBytes
		Contents                               []string
	}
}) {
	must(0, json.Unmarshal(must(os.ReadFile("../../wiki/protocol-vectors.json")), &v))
	return v
}()

func same(t *testing.T, name string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Errorf("%s is %x, want %x", name, got, want)
	}
}

func shakeHands(t *testing.T) *session {
	v := vectors.Handshake
	keys := freshKeys{must(mlkem.NewDecapsulationKey768(v.MlkemSeed)), must(ecdh.X25519().NewPrivateKey(v.ClientX25519PrivateKey))}
	same(t, "hello", keys.hello(), v.Hello)
	return must(keys.openReply(bytes.NewReader(v.Reply), must(ParsePin(v.PublicKey))))
}

func TestHandshake(t *testing.T) {
	same(t, "K", shakeHands(t).key, vectors.Handshake.K)
}

func TestRequest(t *testing.T) {
	v := vectors.Request
	line, body, _ := strings.Cut(v.Contents[0], "\n")
	var head requestHead
	must(0, json.Unmarshal([]byte(line), &head))
	same(t, "request", shakeHands(t).sealRequest(v.Salt, must(json.Marshal(head)), []byte(body)), v.Bytes)
}

func TestAnswer(t *testing.T) {
	answer := must(shakeHands(t).openAnswer(vectors.Request.Salt, bytes.NewReader(vectors.Answer.Bytes)))
	same(t, "body", must(io.ReadAll(answer)), []byte("placed"))
	if answer.Verdict != "outcome" || answer.Status != 201 || answer.Get("content-type") != "text/plain" {
		t.Errorf("the head is %+v", answer)
	}
}

func TestDamagedAnswers(t *testing.T) {
	s, whole := shakeHands(t), vectors.Answer.Bytes
	damaged := [][]byte{slices.Concat(whole, []byte{0})}
	for i := range whole {
		damaged = append(damaged, whole[:i], slices.Concat(whole[:i], []byte{whole[i] ^ 1}, whole[i+1:]))
	}
	for _, sealed := range damaged {
		answer, err := s.openAnswer(vectors.Request.Salt, bytes.NewReader(sealed))
		if err == nil {
			_, err = io.ReadAll(answer)
		}
		if err != errDamaged {
			t.Fatalf("%x gave %v", sealed, err)
		}
	}
}

func TestRekeying(t *testing.T) {
	v := vectors.Rekeying
	keys := recordKeys{v.Key, 65535}
	first := keys.seal(nil, []byte(v.Contents[0]), markMore)
	same(t, "records", keys.seal(first, []byte(v.Contents[1]), markLast), v.Records65535And65536)
}

func TestMovingToANewStore(t *testing.T) {
	// The old store answers at 0 s, the write leaves at 10 s, and a new welcome comes at 12 s.
	start := time.Now()
	at := func(seconds time.Duration) time.Time { return start.Add(seconds * time.Second) }
	for _, c := range []struct {
		storeAgeMs       float64
		mayHaveRun, want bool
	}{{5000, false, true}, {5000, true, false}, {2001, false, false}, {11500, false, false}} {
		write := call{firstSent: at(10), home: &session{storeAnswered: at(0)}, mayHaveRun: c.mayHaveRun}
		if write.mayMoveTo(&session{welcome: welcome{StoreAgeMs: c.storeAgeMs}, greeted: at(11), welcomed: at(12)}) != c.want {
			t.Errorf("wrong for %+v", c)
		}
	}
}
