package kernel

// cutByHeight gives a product of few rows, such as an output layer's, to wider
// blocks, so that they too have enough independent sums. The blocks of oneRow
// and threeRows are whole multiples of Pad columns wide.
func cutByHeight(oneRow, threeRows, tall func(Product) []strip) func(Product) []strip {
	return func(p Product) []strip {
		switch {
		case p.Rows == 1:
			return oneRow(p)
		case p.Rows <= 3:
			return threeRows(p)
		}
		return tall(p)
	}
}
