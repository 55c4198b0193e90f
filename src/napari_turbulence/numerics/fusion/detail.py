"""The paper's detail layer: texture from the sharpest frame, wherever RPCA's sparse part shows some."""

from collections.abc import Iterable

import cv2
import numpy as np

from ..images import Array, blur, luminance, per_channel

_PATCH = (7, 7)


def guided_filter(guide: Array, image: Array, epsilon: float) -> Array:
    """He, Sun and Tang's filter: smooths `image` except across edges that `guide` has."""
    guide_mean, mean = cv2.blur(guide, _PATCH), cv2.blur(image, _PATCH)
    variance = np.maximum(cv2.blur(guide * guide, _PATCH) - guide_mean**2, 0)
    slope = (cv2.blur(guide * image, _PATCH) - guide_mean * mean) / (variance + epsilon)
    return cv2.blur(slope, _PATCH) * guide + cv2.blur(mean - slope * guide_mean, _PATCH)


def unsharp_mask(image: Array, amount: float) -> Array:
    return image + amount * (image - blur(image, 1.0))


def detail_layer(frames: Iterable[tuple[Array, Array]], threshold: float, amount: float) -> Array:
    """From (frame, sparse part) pairs on a scale of 0 to 1."""
    pairs = list(frames)
    sharpness = [cv2.blur(np.abs(cv2.Laplacian(luminance(frame), cv2.CV_32F)), _PATCH) for frame, _ in pairs]
    sharpest = np.argmax(sharpness, axis=0)
    layer = np.zeros_like(pairs[0][0])
    for index, (frame, sparse) in enumerate(pairs):
        plane = luminance(sparse)
        marks = (np.abs(plane - cv2.blur(plane, _PATCH)) > threshold) & (sharpest == index)
        patches = cv2.dilate(marks.view(np.uint8), np.ones(_PATCH, np.uint8)).astype(np.float32)
        weight = np.clip(guided_filter(luminance(frame), patches, 0.01), 0, 1)
        candidate = unsharp_mask(sparse, amount) * per_channel(weight, sparse)
        larger = np.abs(luminance(candidate)) > np.abs(luminance(layer))
        layer = np.where(per_channel(larger, layer), candidate, layer)
    return layer
