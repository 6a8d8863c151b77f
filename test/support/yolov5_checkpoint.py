"""A real ultralytics checkpoint with the weights of the official ONNX file, since no .pt comes with the test data."""

import onnx
import torch
from onnx import numpy_helper
from ultralytics.nn.tasks import DetectionModel

from casmo_ros.perception.yolov5_head import find_levels


class AnchorHead(torch.nn.Module):
    """YOLOv5's trained head, giving ultralytics' layout. It replaces the anchor-free one, whose weights we lack."""

    def __init__(self, levels, weights):
        super().__init__()
        self.levels = [(level.stride, level.anchors.tolist()) for level in levels]
        channels = [weights[f"model.24.m.{index}.weight"].shape[1] for index in range(len(levels))]
        self.m = torch.nn.ModuleList(torch.nn.Conv2d(count, 255, 1) for count in channels)

    def forward(self, features):
        columns = []
        for convolution, feature, (stride, anchors) in zip(self.m, features, self.levels):
            height, width = feature.shape[2:]
            grid = convolution(feature).sigmoid().view(1, 3, 85, height, width)
            cells = torch.stack(torch.meshgrid(torch.arange(width), torch.arange(height), indexing="xy"))
            centres = (grid[:, :, :2] * 2 - 0.5 + cells) * stride
            sizes = (grid[:, :, 2:4] * 2) ** 2 * torch.tensor(anchors).view(1, 3, 2, 1, 1)
            values = torch.cat([centres, sizes, grid[:, :, 5:] * grid[:, :, 4:5]], 2)
            columns.append(values.transpose(1, 2).reshape(1, 84, -1))
        return torch.cat(columns, 2)


def write_checkpoint(onnx_path, labels, path):
    source = onnx.load(str(onnx_path))
    weights = {item.name: torch.tensor(numpy_helper.to_array(item)).float() for item in source.graph.initializer}
    model = DetectionModel("yolov5n.yaml", verbose=False).fuse(verbose=False)
    head = AnchorHead(find_levels(source), weights)
    head.f, head.i = model.model[-1].f, model.model[-1].i
    model.model[-1] = head
    model.load_state_dict(weights)
    model.names, model.task = dict(enumerate(labels)), "detect"
    torch.save({"model": model, "train_args": {"task": "detect"}}, path)
