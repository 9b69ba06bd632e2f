package estimate

// Enlargement is how many times more agents a population is compared with.
const Enlargement = 4

// PopulationFactor is an error that falls like 1/N, as a multiple of what the enlargement removes of it.
const PopulationFactor = Enlargement / (Enlargement - 1.0)

// PopulationBias returns a quantity less its value for infinitely many agents, given samples of what the enlargement took off it.
func PopulationBias(changes []float64) Mean {
	return MeanOf(changes).Times(PopulationFactor)
}
