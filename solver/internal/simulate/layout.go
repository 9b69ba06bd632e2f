package simulate

import "github.com/meanfield-go/meanfield/solver/internal/kernel"

// A layout is how a population's memory is arranged.
type layout struct {
	*System
	particles, tiles int
	// A chunk is tiles that share an accumulator of the gradient. Its size depends
	// on the population's alone, and a thread takes whole chunks.
	chunkTiles, chunks int
	// The first frames are bare. The others also hold the networks' tapes, which otherwise are computed twice.
	frames, bareFrames int
}

const tileBytes = 4 * kernel.Lanes

// layout keeps as many tapes as some memory allows.
func (s *System) layout(particles int, memory float64) layout {
	l := layout{System: s, particles: particles, tiles: divideUp(particles, kernel.Lanes), frames: 2}
	l.chunkTiles = min(4, divideUp(l.tiles, 8))
	l.chunks = divideUp(l.tiles, l.chunkTiles)
	if s.reverses {
		l.frames = s.Steps + 2
	}
	if l.bareFrames = l.frames; s.tapeRows > 0 {
		kept := (memory - l.bytes()) / (tileBytes * float64(l.tiles) * float64(s.tapeRows))
		l.bareFrames -= int(min(max(kept, 0), float64(l.frames)))
	}
	return l
}

// rowsBefore returns the rows that a tile has in all frames before one.
func (l *layout) rowsBefore(frame int) int {
	return frame*l.rows + max(frame-l.bareFrames, 0)*l.tapeRows
}

func divideUp(a, b int) int { return (a + b - 1) / b }

// bytes returns about how much memory a team with this layout holds.
func (l *layout) bytes() float64 {
	perTile := tileBytes*float64(l.rowsBefore(l.frames)+2*l.backwardRows+2*l.totals) + float64(l.streams())*l.Own.StreamBytes() + 16*float64(l.outRows)
	total := float64(l.tiles)*perTile + float64(l.Steps+2)*float64(4*l.scalars+32*l.averages) + tileBytes*float64(l.registers+l.outRows)
	for _, shape := range l.Networks {
		total += shape.PassBytes()
		if l.learns {
			total += float64(l.chunks)*shape.GradientBytes() + 16*float64(shape.Size())
		}
	}
	return total
}

func (l *layout) agentsIn(tile int) int { return min(kernel.Lanes, l.particles-tile*kernel.Lanes) }

// streams returns how many each tile needs: a branch has a past and a future.
func (s *System) streams() int { return 1 + min(len(s.Backward[Step].Records), 1) }
