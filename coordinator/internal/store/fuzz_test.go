package store

import (
	"bytes"
	"crypto/sha256"
	"io"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/meanfield-go/meanfield/internal/packed"
)

func FuzzOnlyABlobWithItsChecksumIsCommitted(f *testing.F) {
	checksum := sha256.Sum256([]byte("abcd"))
	f.Add(packed.Encode(&contents{storeFormat, map[string][]byte{"old": {1}}, map[string][]byte{"a": []byte("ab")}}),
		packed.Encode(&command{Format: storeFormat, Name: "a", Offset: 2, Chunk: []byte("cd")}),
		packed.Encode(&command{Format: storeFormat, Name: "a", Checksum: checksum[:]}))
	f.Fuzz(func(t *testing.T, snapshot, first, second []byte) {
		b := &blobs{grown: make(chan struct{}, 1)}
		if err := b.Restore(io.NopCloser(bytes.NewReader(snapshot))); err != nil && b.size() > 0 {
			t.Errorf("a snapshot that was refused left %v", b.Committed)
		}
		for _, entry := range [][]byte{first, second} {
			c, err := packed.Decode[command](entry)
			if err != nil {
				c = &command{}
			}
			before := b.get(c.Name)
			b.Apply(&raft.Log{Data: entry})
			after := b.get(c.Name)
			if sum := sha256.Sum256(after); !bytes.Equal(after, before) && !bytes.Equal(sum[:], c.Checksum) {
				t.Errorf("%+v replaced %q by %q", c, before, after)
			}
		}
	})
}
