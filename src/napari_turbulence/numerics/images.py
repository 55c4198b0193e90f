"""Small filters and statistics on pictures shaped (Y, X) or (Y, X, C)."""

from collections.abc import Callable, Sequence
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Size = tuple[int, int]

TINY = 1e-12


def blur(image: Array, sigma: float) -> Array:
    """Gaussian blur. Wide ones are taken on a smaller copy, which costs nothing that a window needs."""
    factor = int(sigma // 2)
    if factor < 2:
        # Taps of less than a thousandth of the middle one are left out.
        side = 2 * max(int(3 * sigma + 0.75), 1) + 1
        return cv2.GaussianBlur(image, (side, side), sigma, borderType=cv2.BORDER_REFLECT)
    return resize(blur(shrink(image, factor), sigma / factor), size_of(image))


def size_of(image: Array) -> Size:
    return image.shape[0], image.shape[1]


def shrunk_size(size: Size, factor: float) -> Size:
    return max(round(size[0] / factor), 1), max(round(size[1] / factor), 1)


def shrink(image: Array, factor: float) -> Array:
    return resize(image, shrunk_size(size_of(image), factor))


def resize(image: Array, size: Size) -> Array:
    """Area means when shrinking, linear interpolation when enlarging; the outer pixel edges stay put."""
    if image.shape[:2] == size:
        return image
    if size[0] > image.shape[0] or size[1] > image.shape[1]:
        return cv2.resize(image, size[::-1], interpolation=cv2.INTER_LINEAR)
    # Exact halving has a much faster path in OpenCV than any other ratio.
    height, width = image.shape[:2]
    while not (height % 2 or width % 2) and height >= 2 * size[0] and width >= 2 * size[1]:
        height, width = height // 2, width // 2
        image = cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)
    return image if (height, width) == size else cv2.resize(image, size[::-1], interpolation=cv2.INTER_AREA)


def resize_mask(mask: Array, size: Size) -> Array:
    return cv2.resize(mask.view(np.uint8), size[::-1], interpolation=cv2.INTER_NEAREST_EXACT) > 0


def disc(radius: int) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)


def grown(mask: Array, radius: int) -> Array:
    return cv2.dilate(mask.view(np.uint8), disc(radius)) > 0


def joined_to(sure: Array, possible: Array, radius: int) -> Array:
    """The parts of one mask that hang together with another within it, with gaps of that radius closed."""
    _, parts = cv2.connectedComponents(possible.view(np.uint8))
    return cv2.morphologyEx(np.isin(parts, parts[sure]).view(np.uint8), cv2.MORPH_CLOSE, disc(radius)) > 0


def band_pass(image: Array) -> Array:
    """The octave around 0.15 cycles per pixel, where turbulence and noise compete."""
    return blur(image, 0.7) - blur(image, 1.6)


def gradients(image: Array) -> tuple[Array, Array]:
    """Central differences along y and x."""
    along_y, along_x = (
        cv2.Sobel(image, cv2.CV_32F, dx, 1 - dx, ksize=1, scale=0.5, borderType=cv2.BORDER_REPLICATE) for dx in (0, 1)
    )
    return along_y, along_x


def luminance(image: Array) -> Array:
    if image.ndim == 2:
        return image
    if image.shape[2] == 3 and image.dtype == np.float32:
        return cv2.transform(image, np.full((1, 3), 1 / 3))
    return sum((image[..., c] for c in range(1, image.shape[2])), image[..., 0]) * np.float32(1 / image.shape[2])


def per_channel(plane: Array, like: Array) -> Array:
    """`plane`, shaped to multiply every channel of `like`."""
    return plane if like.ndim == 2 else plane[..., None]


def all_at_once(change: Callable[[Array], Array], pictures: Sequence[Array] | Array) -> Array:
    """(N, Y, X): a filter of each of a few grey pictures, run once with them as its channels."""
    if len(pictures) == 1:
        return change(pictures[0])[None]
    channels = np.ascontiguousarray(np.moveaxis(np.asarray(pictures), 0, -1))
    return np.ascontiguousarray(np.moveaxis(change(channels), -1, 0))


def finest_differences(image: Array, step: int = 2) -> Array:
    """The sizes of the finest diagonal Haar coefficients, in which a scene has little and white noise all it has."""
    rows, columns = image.shape[0] // 2 * 2, image.shape[1] // 2 * 2
    a, b, c, d = (image[y:rows:step, x:columns:step] for y in (0, 1) for x in (0, 1))
    return np.abs(a - b - c + d) / 2


def noise_from(sizes: Array) -> float:
    """A standard deviation from `finest_differences`."""
    # A trimmed mean, since the median is zero for sparse photon counts and coarse quantisation.
    kept = max(1, int(0.9 * sizes.size))
    return float(np.partition(sizes.ravel(), kept - 1)[:kept].mean()) / 0.657 if sizes.size else 0.0


def noise_level(image: Array) -> float:
    """The standard deviation of white noise."""
    return noise_from(finest_differences(image, 2 * max(1, int(np.sqrt(image.size / 50_000)))))


def local_contrast(image: Array, sigma: float) -> Array:
    """Structure at one strength however bright it is, except where it is hardly above the noise."""
    detail = image - blur(image, sigma)
    power = blur(detail**2, sigma)
    floor = 0.3 * float(np.median(power[::4, ::4])) + (2 * noise_level(image)) ** 2 + 1e-6
    return detail / np.sqrt(power + floor)


def levels(image: Array) -> tuple[float, float]:
    """The darkest value and the span, blind to single pixels but not to a small planet."""
    smooth = cv2.medianBlur(image, 3)
    if smooth.min() == smooth.max():
        smooth = image
    low = float(smooth.min())
    return low, float(smooth.max()) - low or 1.0


def fill_missing(image: Array, known: Array) -> Array:
    """`image` with each unknown pixel taken from the nearest known one."""
    if not known.any():
        return np.zeros_like(image)
    _, nearest = cv2.distanceTransformWithLabels(
        (~known).astype(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    return image[known][nearest - 1]


def painted_over(image: Array, mask: Array, donors: tuple[Array, ...]) -> Array:
    """A copy whose masked pixels are taken from the `donors`' rows and columns."""
    painted = image.copy()
    painted[mask] = image[donors]
    return painted


def smoothed_over(picture: Array, mask: Array) -> Array:
    """A grey picture that carries on smoothly from outside the mask, which may be of a smaller copy."""
    if not mask.any():
        return picture
    share = resize(blur(grown(mask, 2).astype(np.float32), 2), size_of(picture))
    smooth = blur(fill_missing(blur(resize(picture, size_of(mask)), 2), ~mask), 6)
    return picture + share * (resize(smooth, size_of(picture)) - picture)


def known_pixels(image: Array) -> Array:
    finite = np.isfinite(image)
    return finite if image.ndim == 2 else np.asarray(finite.all(axis=2))


def remedian(images: Sequence[Array]) -> Array:
    """The median of medians of three: nearly as robust as the median, and far quicker on large pictures."""
    if len(images) < 3:
        return sum(images[1:], images[0]) / np.float32(len(images))
    if len(images) not in (3, 9, 27):
        return np.median(images, axis=0)
    third = len(images) // 3
    triples = zip(images[:third], images[third : 2 * third], images[2 * third :], strict=True)
    return remedian([np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)) for a, b, c in triples])


def spread_out(total: int, count: int) -> Array:
    """At most `count` evenly spaced indices below `total`."""
    count = min(total, count)
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def busiest_window(image: Array, side: int) -> tuple[slice, slice]:
    """The square of at most `side` pixels that holds the most structure."""
    factor = max(1, side // 32)
    small = shrink(image, factor)
    along_y, along_x = gradients(blur(small, 0.7))
    # Weighting the middle centres the window on a small target.
    energy = blur(np.hypot(along_y, along_x), side / factor / 4)
    centre = np.unravel_index(np.argmax(energy), energy.shape)
    top, left = (
        int(np.clip((at + 0.5) * factor - side // 2, 0, max(extent - side, 0)))
        for at, extent in zip(centre, image.shape, strict=True)
    )
    return slice(top, top + side), slice(left, left + side)
