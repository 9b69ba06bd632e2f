package method

import (
	"os"
	"strconv"
)

func K(name string, x float64) float64 {
	if v, err := strconv.ParseFloat(os.Getenv("K"+name), 64); err == nil {
		return v
	}
	return x
}
