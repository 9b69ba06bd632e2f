package transport

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"
	"time"

	"github.com/meanfield-go/meanfield/internal/packed"
)

// stable checks that whatever decodes as a Message can be passed on unchanged.
func stable[Message any](t *testing.T, data []byte) {
	m, err := packed.Decode[Message](data)
	if err != nil {
		return
	}
	once := packed.Encode(m)
	if again, err := packed.Decode[Message](once); err != nil || !bytes.Equal(packed.Encode(again), once) {
		t.Errorf("%T %+v changes on a second journey: %v", m, m, err)
	}
}

func FuzzMessagesThatDecodeCanBePassedOn(f *testing.F) {
	stamp, share := Stamp{Job: "a", Term: 2, Round: 3, Leader: 4}, Share{Worker: "w", First: 2, Count: 2}
	f.Add(packed.Encode(&Order{Stamp: stamp, Task: []byte{1}, Shares: []Share{share}}))
	f.Add(packed.Encode(&Reply{Stamp: stamp, Share: share, Sum: []byte{1}, Seconds: 0.5}))
	f.Add(packed.Encode(&Heartbeat{Worker: "w", Protocol: Protocol, Threads: 2}))
	f.Add(packed.Encode(&Presence{Address: "a:1", Peers: []string{"a:1"}, Role: Leader}))
	f.Add(packed.Encode(&Request{Client: "c", Verb: Submit, Problem: []byte{1}}))
	f.Add(packed.Encode(&Response{Jobs: []JobStatus{{ID: "a", Submitted: time.Unix(1e9, 5).UTC()}}, Workers: []WorkerStatus{{Speed: 1}}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, check := range []func(*testing.T, []byte){stable[Order], stable[Reply], stable[Heartbeat], stable[Presence], stable[Request], stable[Response], stable[Job]} {
			check(t, data)
		}
	})
}

func FuzzChunksGiveOnlyMessagesOfTheStatedLength(f *testing.F) {
	pieces := cut(1, []byte("a message in three"), headerBytes+7)
	f.Add(pieces[0], pieces[1], pieces[2])
	f.Add(pieces[0], cut(2, []byte("whole"), 100)[0], pieces[2])
	f.Fuzz(func(t *testing.T, first, second, third []byte) {
		var a assembler
		for _, chunk := range [][]byte{first, second, third} {
			if chunk = slices.Clone(chunk); len(chunk) > headerBytes { // the fuzzer would never find a checksum
				binary.LittleEndian.PutUint32(chunk[headerBytes-4:], crc32.ChecksumIEEE(chunk[headerBytes:]))
			}
			if message, _ := a.add(chunk); message != nil && len(message) != int(binary.LittleEndian.Uint32(chunk[headerBytes-8:])) {
				t.Errorf("%x completes a message of %d bytes", chunk, len(message))
			}
		}
		if a.bytes() > len(first)+len(second)+len(third) {
			t.Errorf("%d bytes are held, which is more than came", a.bytes())
		}
	})
}
