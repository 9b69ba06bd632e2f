// Package onnx writes a model in the Open Neural Network Exchange format: one
// float32 matrix in and one out, each with a row for every point.
//
// It writes the few protobuf messages of onnx.proto that this takes. The same
// calls give the same bytes.
package onnx

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/meanfield-go/meanfield/internal/packed"
)

// The versions of ONNX 1.8, which runtimes have read since 2020.
const irVersion, opset = 7, 13

// The values of TensorProto.DataType and of AttributeProto.AttributeType.
const (
	float32Type, int64Type = 1, 7
	intAttribute           = 2
)

// A Tensor is the name of a value in a Model.
type Tensor string

// The names of a model's input and output.
const (
	Input  Tensor = "inputs"
	Output Tensor = "outputs"
)

// A message is an encoded protobuf message. Its methods append a field.
type message []byte

func (m message) number(field protowire.Number, n int) message {
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), uint64(n))
}

func (m message) bytes(field protowire.Number, b []byte) message {
	return protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), b)
}

func (m message) text(field protowire.Number, s string) message { return m.bytes(field, []byte(s)) }

type node struct {
	op         string
	inputs     []Tensor
	output     Tensor
	attributes message
}

// A Model is a graph of operators under construction. The zero value is empty.
type Model struct {
	nodes        []node
	initializers message // fields of a GraphProto
	names        int
}

func (m *Model) name(kind string) Tensor {
	m.names++
	return Tensor(fmt.Sprint(kind, "_", m.names))
}

// initializer adds a TensorProto: dims = 1, data_type = 2, name = 8, raw_data = 9.
func (m *Model) initializer(dataType int, data []byte, shape []int) Tensor {
	var tensor message
	for _, size := range shape {
		tensor = tensor.number(1, size)
	}
	name := m.name("constant")
	m.initializers = m.initializers.bytes(5, tensor.number(2, dataType).text(8, string(name)).bytes(9, data))
	return name
}

// Constant returns numbers in a shape, row after row. With no shape it is a scalar.
func (m *Model) Constant(values []float32, shape ...int) Tensor {
	return m.initializer(float32Type, packed.Bytes(values), shape)
}

func (m *Model) index(i int) Tensor {
	return m.initializer(int64Type, protowire.AppendFixed64(nil, uint64(i)), []int{1})
}

// Apply returns the result of an operator that needs no attribute.
func (m *Model) Apply(op string, inputs ...Tensor) Tensor {
	m.nodes = append(m.nodes, node{op: op, inputs: inputs, output: m.name(op)})
	return m.nodes[len(m.nodes)-1].output
}

// with gives the last operator an AttributeProto: name = 1, i = 3, type = 20.
func (m *Model) with(attribute string, value int) {
	last := &m.nodes[len(m.nodes)-1]
	last.attributes = last.attributes.bytes(5, message{}.text(1, attribute).number(3, value).number(20, intAttribute))
}

// Join returns matrices side by side.
func (m *Model) Join(parts ...Tensor) Tensor {
	if len(parts) == 1 {
		return parts[0]
	}
	defer m.with("axis", 1)
	return m.Apply("Concat", parts...)
}

// Columns returns those of a matrix from first up to end.
func (m *Model) Columns(matrix Tensor, first, end int) Tensor {
	return m.Apply("Slice", matrix, m.index(first), m.index(end), m.index(1))
}

// Numbers returns truth values as 1 and 0.
func (m *Model) Numbers(truths Tensor) Tensor {
	defer m.with("to", float32Type)
	return m.Apply("Cast", truths)
}

// Affine returns x·Wᵀ + biases, where W has a row for each bias. That is the form that runtimes know best.
func (m *Model) Affine(x Tensor, w, biases []float32) Tensor {
	defer m.with("transB", 1)
	return m.Apply("Gemm", x, m.Constant(w, len(biases), len(w)/len(biases)), m.Constant(biases, len(biases)))
}

// matrixInfo returns a ValueInfoProto for float32[points, columns].
func matrixInfo(name Tensor, columns int) message {
	shape := message{}.bytes(1, message{}.text(2, "points")).bytes(1, message{}.number(1, columns))
	return message{}.text(1, string(name)).bytes(2, message{}.bytes(1, message{}.number(1, float32Type).bytes(2, shape)))
}

// A Property is a line of a model's metadata.
type Property struct{ Key, Value string }

// Encode returns the model's file. Its Input has so many columns, and result is its Output.
func (m *Model) Encode(inputs int, result Tensor, outputs int, description string, metadata ...Property) []byte {
	if !slices.ContainsFunc(m.nodes, func(n node) bool { return n.output == result }) {
		result = m.Apply("Identity", result)
	}
	named := func(t Tensor) string {
		if t == result {
			return string(Output)
		}
		return string(t)
	}
	// GraphProto: node = 1, name = 2, initializer = 5, input = 11, output = 12.
	var graph message
	for _, n := range m.nodes {
		// NodeProto: input = 1, output = 2, name = 3, op_type = 4, attribute = 5.
		var encoded message
		for _, input := range n.inputs {
			encoded = encoded.text(1, named(input))
		}
		graph = graph.bytes(1, append(encoded.text(2, named(n.output)).text(3, "node_"+string(n.output)).text(4, n.op), n.attributes...))
	}
	graph = append(graph.text(2, "policy"), m.initializers...).bytes(11, matrixInfo(Input, inputs)).bytes(12, matrixInfo(Output, outputs))

	// ModelProto: ir_version = 1, producer_name = 2, doc_string = 6, graph = 7, opset_import = 8, metadata_props = 14.
	model := message{}.number(1, irVersion).text(2, "meanfield").text(6, description).bytes(7, graph).bytes(8, message{}.text(1, "").number(2, opset))
	for _, p := range metadata {
		model = model.bytes(14, message{}.text(1, p.Key).text(2, p.Value))
	}
	return model
}
