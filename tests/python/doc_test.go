// Package python_test takes results into Python, as the manual says, and runs the PyTorch script of bench.
// It needs the build tag "long", and Debian's python3-onnx, python3-opencv and python3-torch.
package python_test
