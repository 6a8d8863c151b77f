"""Makes a classic YOLOv5 export cheaper to run on a CPU, with the same weights.

The official file is half precision, takes a square (40 % of which is padding round a 16:9 image) and decodes all 25,200
boxes. Only its head fixes the size. Cut off, the network takes any multiple of its stride, and we decode the few boxes
that matter.
"""

from __future__ import annotations

from typing import NamedTuple, Sequence

import numpy as np
import onnx
from onnx import numpy_helper
from scipy.special import expit, logit


class Level(NamedTuple):
    """One of the head's grids."""

    output: str
    stride: int
    anchors: np.ndarray  # [n, 2] widths and heights in pixels


def find_levels(model: onnx.ModelProto) -> list[Level]:
    """Empty unless the model ends in YOLOv5's own head at a fixed size."""
    graph = model.graph
    constants = {tensor.name: tensor for tensor in graph.initializer}
    constants.update({node.output[0]: node.attribute[0].t for node in graph.node if node.op_type == "Constant"})
    made_by = {name: node.op_type for node in graph.node for name in node.output}

    def constant_operands(operator: str, after: str) -> list[tuple[str, np.ndarray]]:
        return [
            (node.input[0], numpy_helper.to_array(constants[node.input[1]]))
            for node in graph.node
            if node.op_type == operator and made_by.get(node.input[0]) == after and node.input[1] in constants
        ]

    # Each level is reshaped to batch, anchors, values, rows, columns; its sizes are squared and scaled by its anchors.
    grids = constant_operands("Reshape", after="Conv")
    anchors = {value.shape[2]: value for _, value in constant_operands("Mul", after="Pow") if value.ndim == 5}
    height = graph.input[0].type.tensor_type.shape.dim[2].dim_value
    if not (height and all(shape.shape == (5,) and shape[3] in anchors for _, shape in grids)):
        return []
    return [Level(name, int(height // shape[3]), anchors[shape[3]][0, :, 0, 0].astype(float)) for name, shape in grids]


def without_head(model: onnx.ModelProto, levels: Sequence[Level]) -> bytes:
    """The network up to these levels, in single precision, for an input of any size."""
    needed = {level.output for level in levels}
    nodes = []
    for node in reversed(model.graph.node):
        if needed.intersection(node.output):
            needed.update(node.input)
            nodes.append(node)
    graph = onnx.helper.make_graph(
        nodes[::-1],
        model.graph.name,
        [onnx.helper.make_tensor_value_info(model.graph.input[0].name, onnx.TensorProto.FLOAT, [1, 3, "h", "w"])],
        [onnx.helper.make_tensor_value_info(level.output, onnx.TensorProto.FLOAT, None) for level in levels],
        [tensor for tensor in model.graph.initializer if tensor.name in needed],
    )
    for tensor in [*graph.initializer, *(node.attribute[0].t for node in graph.node if node.op_type == "Constant")]:
        if tensor.data_type == onnx.TensorProto.FLOAT16:
            tensor.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(tensor).astype(np.float32), tensor.name))
    headless = onnx.helper.make_model(graph, ir_version=model.ir_version, opset_imports=model.opset_import)
    return bytes(headless.SerializeToString())


def decode(outputs: Sequence[np.ndarray], levels: Sequence[Level], least_objectness: float) -> np.ndarray:
    """What the head would have given, for the likely boxes alone: centre, size, objectness and class scores."""
    boxes = []
    for output, level in zip(outputs, levels):
        grid = output.reshape(len(level.anchors), -1, *output.shape[2:])
        anchor, row, column = np.nonzero(grid[:, 4] >= logit(least_objectness))
        values = expit(grid[anchor, :, row, column])
        values[:, :2] = (values[:, :2] * 2 - 0.5 + np.column_stack([column, row])) * level.stride
        values[:, 2:4] = (values[:, 2:4] * 2) ** 2 * level.anchors[anchor]
        boxes.append(values)
    return np.concatenate(boxes)
