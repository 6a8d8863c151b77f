"""Lenses of each distortion model, and the ray of each of their pixels by OpenCV's own inverse."""

import cv2
import numpy as np

from casmo_ros.perception.distortion import distortion_of

LENSES = {
    "plumb_bob": (-0.25, 0.08, 0.002, -0.001, 0.0),
    "rational_polynomial": (0.3, 0.02, 0.001, 0.001, 0.0, 0.55, 0.05, 0.0),
    "equidistant": (-0.02, 0.04, -0.03, 0.005),
}


def raw_slopes(lens):
    """x / z and y / z, [height, width, 2]."""
    model, coefficients = distortion_of(lens)
    pixels = np.dstack(np.meshgrid(np.arange(lens.width), np.arange(lens.height))).astype(float)
    matrix = np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]], float)
    undistort = cv2.fisheye.undistortPoints if model == "equidistant" else cv2.undistortPoints
    return undistort(pixels.reshape(-1, 1, 2), matrix, np.array(coefficients)).reshape(pixels.shape)
