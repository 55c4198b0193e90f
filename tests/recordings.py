"""Small pictures and recordings whose truth is known."""

import struct
from functools import cache

import numpy as np
from scipy import ndimage
from skimage import data

import napari_turbulence as nt

ORANGE = np.array([1.0, 0.6, 0.25], np.float32)


def frozen(array):
    """Read-only, so that any test fails if its input is changed."""
    array.flags.writeable = False
    return array


@cache
def scene(height=80, width=96):
    halved = data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3), dtype=np.float32) / 255
    return frozen(0.1 + 0.8 * halved[40 : 40 + height, 80 : 80 + width])


def texture(height=64, width=80, seed=0, grain=1.5):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal((height, width)), grain)
    return frozen(((noise - noise.min()) / np.ptp(noise)).astype(np.float32))


@cache
def turbulent(count=16):
    return frozen(nt.simulate(scene(), count=count, strength=0.6, mild_share=0.5).frames)


@cache
def counts():
    """The same recording from a 16-bit camera."""
    return frozen(np.rint(turbulent() * 50_000).astype(np.uint16))


@cache
def restored(preset="auto"):
    return nt.restore(turbulent(), preset=preset)


def wave(size, amplitude=1.5, phase=0.0):
    """A smooth field."""
    y, x = np.indices(size)
    return amplitude * np.stack([np.sin(x / 11 + phase), np.cos(y / 13 + phase)], axis=-1).astype(np.float32)


def noisy(frames, sigma=0.01, seed=0):
    frames = np.asarray(frames, np.float32)
    return frames + sigma * np.random.default_rng(seed).standard_normal(frames.shape, np.float32)


def disc(y, x, radius=14, size=(72, 96)):
    rows, columns = np.indices(size)
    inside = np.clip(radius + 0.5 - np.hypot(rows - y, columns - x), 0, 1)
    return (inside * (0.7 + 0.15 * np.cos((rows - y) / 2))).astype(np.float32)


def mosaic(frames, pattern):
    """What a colour sensor sees of `frames` in orange light."""
    tile = ORANGE[["RGB".index(colour) for colour in pattern]].reshape(2, 2)
    return (frames * np.tile(tile, (frames.shape[-2] // 2, frames.shape[-1] // 2))).astype(frames.dtype)


def tint(picture):
    means = picture.reshape(-1, 3).mean(axis=0, dtype=float)
    return means / means[0]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def psnr(picture, truth, border=6):
    inner = np.s_[border:-border, border:-border]
    return nt.compare(picture[inner], truth[inner], data_range=1, align=True).psnr


def ser_bytes(frames, order="<", ticks=(), text=b"", **claims):
    count, height, width = frames.shape[:3]
    header = {"colour": 0, "flag": 0, "width": width, "height": height, "bits": 8 * frames.itemsize, "count": count}
    numbers = struct.pack("<7i", 0, *(header | claims).values())
    start = struct.pack("<q", ticks[0] if len(ticks) else 0)
    pixels = frames.astype(frames.dtype.newbyteorder(order)).tobytes()
    return (
        b"LUCAM-RECORDER" + numbers + text.ljust(40, b"\0") * 3 + start * 2 + pixels + np.array(ticks, "<i8").tobytes()
    )
