//go:build !long

package pde

// exhaustive adds the cases that the default tests leave out.
const exhaustive = false
