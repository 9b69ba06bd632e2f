//go:build long

package pde

const exhaustive = true
