package train

// mostRecords bounds a checkpoint's size. A longer run keeps every second record, then every fourth...
const mostRecords = 20_000

// A Record describes one iteration.
type Record struct {
	Iteration int `cbor:"1,keyasint"`
	// Loss is the cost on the iteration's own sample, before its update.
	Loss float64 `cbor:"2,keyasint"`
	Rate float64 `cbor:"3,keyasint"`
	// GradientNorm is that of the scaled loss.
	GradientNorm float64 `cbor:"4,keyasint"`
	// GradientNoise is its standard error, from the spread across populations; 0 with only one.
	GradientNoise float64 `cbor:"5,keyasint"`
}

// A History is the records of a run, evenly thinned if it is long.
type History struct {
	Kept     []Record `cbor:"kept"`
	Last     Record   `cbor:"last"`
	Halvings int      `cbor:"halvings"`
}

func (h *History) add(r Record) {
	h.Last = r
	if len(h.Kept) == mostRecords {
		for i := range mostRecords / 2 {
			h.Kept[i] = h.Kept[2*i]
		}
		h.Kept, h.Halvings = h.Kept[:mostRecords/2], h.Halvings+1
	}
	if (r.Iteration-1)%(1<<h.Halvings) == 0 {
		h.Kept = append(h.Kept, r)
	}
}

// Records returns the records that were kept, and the last.
func (h *History) Records() []Record {
	if n := len(h.Kept); n > 0 && h.Kept[n-1] != h.Last {
		return append(h.Kept[:n:n], h.Last)
	}
	return h.Kept
}
