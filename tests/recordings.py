"""Small images and recordings with known ground truth, and error metrics."""

import struct
from functools import cache

import numpy as np
from scipy import ndimage
from skimage import data

import napari_turbulence as nt

ORANGE = np.array([1.0, 0.6, 0.25], np.float32)


def read_only(array):
    """Lock an array, so that a test fails if its input is modified."""
    array.flags.writeable = False
    return array


@cache
def scene(height=80, width=96):
    """A crop of a photograph, with intensities from 0.1 to 0.9."""
    halved = data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3), dtype=np.float32) / 255
    return read_only(0.1 + 0.8 * halved[40 : 40 + height, 80 : 80 + width])


def texture(height=64, width=80, seed=0, grain=1.5):
    """Gaussian-filtered noise from 0 to 1. `grain` is the sigma of the filter, in pixels."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal((height, width)), grain)
    return read_only(((noise - noise.min()) / np.ptp(noise)).astype(np.float32))


@cache
def turbulent(count=16):
    """`scene()` through simulated turbulence. Half of the frames are only mildly distorted."""
    return read_only(nt.simulate(scene(), count=count, strength=0.6, mild_share=0.5).frames)


@cache
def counts():
    """`turbulent()` from a 16-bit camera."""
    return read_only(np.rint(turbulent() * 50_000).astype(np.uint16))


@cache
def restored(preset="auto"):
    """The result of restoring `turbulent()`."""
    return nt.restore(turbulent(), preset=preset)


def wave(size, amplitude=1.5, phase=0.0):
    """A sinusoidal (Y, X, 2) displacement field, in pixels."""
    y, x = np.indices(size)
    return amplitude * np.stack([np.sin(x / 11 + phase), np.cos(y / 13 + phase)], axis=-1).astype(np.float32)


def noisy(frames, sigma=0.01, seed=0):
    """Add white Gaussian noise."""
    frames = np.asarray(frames, np.float32)
    return frames + sigma * np.random.default_rng(seed).standard_normal(frames.shape, np.float32)


def disc(y, x, radius=14, size=(72, 96)):
    """A banded planet on a black sky, centred on (y, x)."""
    rows, columns = np.indices(size)
    inside = np.clip(radius + 0.5 - np.hypot(rows - y, columns - x), 0, 1)
    return (inside * (0.7 + 0.15 * np.cos((rows - y) / 2))).astype(np.float32)


def mosaic(frames, pattern):
    """Tint grayscale frames `ORANGE`, and sample them with a Bayer pattern."""
    tile = ORANGE[["RGB".index(channel) for channel in pattern]].reshape(2, 2)
    return (frames * np.tile(tile, (frames.shape[-2] // 2, frames.shape[-1] // 2))).astype(frames.dtype)


def tint(image):
    """The mean of each RGB channel, over the red one's."""
    means = image.reshape(-1, 3).mean(axis=0, dtype=float)
    return means / means[0]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def psnr(image, truth, border=6):
    """The PSNR in dB for a data range of 1, after a global alignment and without the border."""
    interior = np.s_[border:-border, border:-border]
    return nt.compare(image[interior], truth[interior], data_range=1, align=True).psnr


def ser_bytes(frames, order="<", ticks=(), text=b"", **overrides):
    """The contents of a SER file. `overrides` replace fields of its header, whether or not they fit the frames."""
    count, height, width = frames.shape[:3]
    header = {"colour": 0, "flag": 0, "width": width, "height": height, "bits": 8 * frames.itemsize, "count": count}
    numbers = struct.pack("<7i", 0, *(header | overrides).values())
    start = struct.pack("<q", ticks[0] if len(ticks) else 0)
    pixels = frames.astype(frames.dtype.newbyteorder(order)).tobytes()
    return (
        b"LUCAM-RECORDER" + numbers + text.ljust(40, b"\0") * 3 + start * 2 + pixels + np.array(ticks, "<i8").tobytes()
    )
