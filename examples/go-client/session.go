package main

import (
	"bytes"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/mlkem"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"math/big"
	"slices"
	"time"
)

var errWrongKey = errors.New("the service did not sign with the pinned key")

// base64url is bytes, as JSON holds them here.
type base64url []byte

func (b base64url) MarshalText() ([]byte, error) {
	return base64.RawURLEncoding.AppendEncode(nil, b), nil
}

func (b *base64url) UnmarshalText(text []byte) (err error) {
	*b, err = base64.RawURLEncoding.AppendDecode(nil, text)
	return err
}

func integer(b []byte) *big.Int { return new(big.Int).SetBytes(b) }

// ParsePin reads the text of a public-key.json.
func ParsePin(text []byte) (*ecdsa.PublicKey, error) {
	var jwk struct {
		Kty, Crv string
		X, Y     base64url
	}
	err := json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &jwk)
	_, offCurve := ecdh.P256().NewPublicKey(slices.Concat([]byte{4}, jwk.X, jwk.Y))
	if err != nil || offCurve != nil || jwk.Kty != "EC" || jwk.Crv != "P-256" {
		return nil, errors.New("the key file is not a P-256 public key as a JWK")
	}
	return &ecdsa.PublicKey{Curve: elliptic.P256(), X: integer(jwk.X), Y: integer(jwk.Y)}, nil
}

type welcome struct {
	Signatures      []struct{ Signature base64url }
	Ticket          base64url
	Mount, Store    string
	Now, StoreAgeMs float64
}

type session struct {
	welcome
	key []byte
	// When the hello left, the welcome came, and this store was last heard from.
	greeted, welcomed, storeAnswered time.Time
}

// freshKeys serve one handshake.
type freshKeys struct {
	mlkem  *mlkem.DecapsulationKey768
	x25519 *ecdh.PrivateKey
}

func (f freshKeys) hello() []byte {
	return slices.Concat([]byte{1}, f.mlkem.EncapsulationKey().Bytes(), f.x25519.PublicKey().Bytes())
}

func (f freshKeys) openReply(reply io.Reader, pin *ecdsa.PublicKey) (*session, error) {
	share := make([]byte, mlkem.CiphertextSize768+32)
	if _, err := io.ReadFull(reply, share); err != nil {
		return nil, errDamaged
	}
	// The first two fail only on a wrong length. ECDH refuses a secret of all zeros.
	mlkemSecret, _ := f.mlkem.Decapsulate(share[:mlkem.CiphertextSize768])
	peer, _ := ecdh.X25519().NewPublicKey(share[mlkem.CiphertextSize768:])
	x25519Secret, err := f.x25519.ECDH(peer)
	if err != nil {
		return nil, err
	}
	h := sha256.Sum256(slices.Concat(f.hello(), share))
	s := &session{key: kdf(mac(make([]byte, 32), slices.Concat(mlkemSecret, x25519Secret)), "session", h[:])}
	body, err := openMessage(reply, kdf(s.key, "welcome"), &s.welcome)
	if err != nil {
		return nil, err
	}
	if n, err := body.Read(make([]byte, 1)); n > 0 || err != io.EOF || len(s.Ticket) == 0 || len(s.Ticket) > 255 {
		return nil, errDamaged
	}
	signed := sha256.Sum256(slices.Concat([]byte("sealwire 2 welcome\x00"), h[:]))
	for _, entry := range s.Signatures {
		if rs := entry.Signature; len(rs) == 64 && ecdsa.Verify(pin, signed[:], integer(rs[:32]), integer(rs[32:])) {
			return s, nil
		}
	}
	return nil, errWrongKey
}

func (s *session) prefix(salt []byte) []byte {
	return slices.Concat([]byte{2, byte(len(s.Ticket))}, s.Ticket, salt)
}

func (s *session) sealRequest(salt, head, body []byte) []byte {
	return sealMessage(s.prefix(salt), kdf(s.key, "request", s.prefix(salt)), head, body)
}

func (s *session) openAnswer(salt []byte, source io.Reader) (*Answer, error) {
	salt2 := make([]byte, 16)
	if _, err := io.ReadFull(source, salt2); err != nil {
		return nil, errDamaged
	}
	answer := new(Answer)
	body, err := openMessage(source, kdf(s.key, "answer", s.prefix(salt), salt2), answer)
	answer.Reader = body
	return answer, err
}
