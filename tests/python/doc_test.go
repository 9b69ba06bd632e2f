// Package python_test takes results into Python, as the manual says. It needs the
// build tag "long", and Debian's python3-onnx and python3-opencv.
package python_test
