package packed

import (
	"bytes"
	"math"
	"testing"
)

type sample struct {
	Name   string
	Narrow Float32s
	Wide   []Float64s
	Bytes  Shared
	Next   *sample
}

func FuzzWhatDecodesKeepsItsBits(f *testing.F) {
	f.Add(Encode(&sample{"caf\xe9", Float32s{1, math.Float32frombits(0x7fc00001)}, []Float64s{{math.Copysign(0, -1)}, nil}, Shared{1}, &sample{}}))
	f.Add([]byte("\xa1\x64Wide\x9b\x00\x00\x00\xff\xff\xff\xff\xff")) // a trillion arrays are promised
	f.Add([]byte("\xa1\x66Narrow\x43abc"))                            // three quarters of a number
	f.Add(bytes.Repeat([]byte("\xa1\x64Next"), 100))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := Decode[sample](data)
		if err != nil {
			return
		}
		if 4*len(s.Narrow)+len(s.Wide)+len(s.Bytes) > len(data) {
			t.Fatalf("%d bytes gave %+v", len(data), s)
		}
		once := Encode(s)
		if again, err := Decode[sample](once); err != nil || !bytes.Equal(Encode(again), once) {
			t.Errorf("%+v changes on a second journey: %v", s, err)
		}
	})
}
