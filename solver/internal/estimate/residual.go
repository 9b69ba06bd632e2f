package estimate

import "github.com/meanfield-go/meanfield/solver/internal/simulate"

// The error of an answer at a point is an expectation over the paths that start
// there. Independent bundles of such paths each give it with some noise. The
// product of two bundles' averages has no square of that noise in it, so it
// estimates the error's square without bias, whatever shape the error has.

// Bundles holds one quantity at some points, as each bundle found it.
type Bundles [simulate.Bundles][]float64

// Residuals are those of one component of the answer at one time, at some points.
type Residuals struct {
	// The answer should move by −Gradient/Curvature, within its bounds.
	Gradient          Bundles
	Curvature, Answer []float64
	// Response is how far a shift of 1 moves the answer.
	Response  []float64
	Low, High float64
	// Base repeats Gradient on a smaller sample. The others are on that same sample: with half the
	// time step, with more agents, and with the answer shifted by Shift. Larger may be empty.
	Base, Finer, Larger, Shifted Bundles
	Shift                        float64
	// MeasuredCurvature says that Curvature lacks a part, so that the shift must tell it.
	MeasuredCurvature bool
	// TypicalCurvature stands in where the cost is flat in the answer.
	TypicalCurvature float64
}

// The fields over the points whose products are kept.
const (
	step     = iota // the Newton step
	finer           // what half the time step adds to it
	larger          // what more agents add to it
	reaction        // what a shift of 1 takes off it
	response        // what that shift adds to the answer
	fields
)

const bundlePairs = simulate.Bundles * (simulate.Bundles - 1) / 2

// Products are averages over the points at one time, summed over a variable's components. Their keys are a stored format.
type Products struct {
	// Pairs has, for each two bundles, the product of each two fields.
	Pairs [bundlePairs][fields][fields]float64 `cbor:"pairs"`
	// Size is the answer's square.
	Size float64 `cbor:"size"`
	// Curvature is the cost's in the answer.
	Curvature  float64 `cbor:"curvature"`
	Components int     `cbor:"components"`
}

// Add adds one component.
func (p *Products) Add(r *Residuals) {
	curvatures, flat := r.curvatures()
	points := float64(len(r.Answer))
	for point, curvature := range curvatures {
		values := r.fieldsAt(point, curvature, flat)
		pair := 0
		for a := range values {
			for b := range a {
				for i := range fields {
					for j := range fields {
						p.Pairs[pair][i][j] += values[a][i] * values[b][j] / points
					}
				}
				pair++
			}
		}
		p.Size += Square(r.Answer[point]) / points
		p.Curvature += curvature / points
	}
	p.Components++
}

// curvatures returns the one to divide by at each point, and whether the cost is flat.
func (r *Residuals) curvatures() (all []float64, flat bool) {
	// leastShare of the average curvature keeps a step finite where the cost is flat at one point, as v⁴ is at 0.
	const leastShare = 0.1
	average := MeanOf(r.Curvature).Value
	if r.MeasuredCurvature {
		var growth, moved float64
		for point, response := range r.Response {
			growth += float64((r.Shifted.mean(point) - r.Base.mean(point)) * response)
			moved += float64(r.Shift * Square(response))
		}
		average = Share(growth, moved)
	}
	flat = !(average > 0)
	for _, curvature := range r.Curvature {
		switch {
		case flat:
			curvature = r.TypicalCurvature
		case r.MeasuredCurvature:
			curvature = average
		}
		all = append(all, max(curvature, leastShare*average))
	}
	return all, flat
}

func (b *Bundles) mean(point int) (mean float64) {
	for _, values := range b {
		mean += values[point] / simulate.Bundles
	}
	return mean
}

// fieldsAt returns each bundle's fields at a point. Where the step would cross a bound, the answer belongs on it, and noise changes nothing.
func (r *Residuals) fieldsAt(point int, curvature float64, flat bool) (values [simulate.Bundles][fields]float64) {
	answer := r.Answer[point]
	wanted := answer - r.Gradient.mean(point)/curvature
	for bundle := range values {
		v := &values[bundle]
		if wanted < r.Low || wanted > r.High {
			v[step] = min(max(wanted, r.Low), r.High) - answer
			continue
		}
		base := r.Base[bundle][point]
		v[step] = -r.Gradient[bundle][point] / curvature
		v[finer] = (base - r.Finer[bundle][point]) / curvature
		if len(r.Larger[bundle]) > 0 {
			v[larger] = (base - r.Larger[bundle][point]) / curvature
		}
		if !flat {
			v[reaction], v[response] = (r.Shifted[bundle][point]-base)/(curvature*r.Shift), r.Response[point]
		}
	}
	return values
}
