"""A random camera: exposure, noise, gamma, demosaicing, in-camera sharpening, quantization and compression."""

import io
from typing import NamedTuple

import av
import cv2
import numpy as np
from draws import log_uniform, log_uniform_or_zero
from numpy.random import Generator

from napari_turbulence.numerics.camera.mosaic import demosaic, demosaiced_luminance
from napari_turbulence.numerics.filters import gaussian_blur
from napari_turbulence.numerics.images import Array, luminance

_CAMERA_PROBABILITIES = {"raw": 0.5, "bayer": 0.09, "demosaiced": 0.11, "jpeg": 0.13, "h264": 0.17}
_OVEREXPOSED_FRACTION = 0.05
# Full exposure maps to the black level plus the gain, in 8-bit units.
_BLACK_LEVEL = 8
_GAIN = 240
_SATURATION = 255
_READ_NOISE_PHOTONS = 2
# A mosaic's raw samples are this much noisier than the demosaiced luminance.
_RAW_SAMPLE_NOISE_RATIO = 1.5


class Recording(NamedTuple):
    """What a camera recorded, in 8-bit units."""

    #: (N, Y, X) float32: the frames' luminance.
    frames: Array
    #: (N, Y, X): a mosaic's raw samples, as drizzle sees them.
    raw_samples: Array
    #: (Y, X): the ground truth, with the same exposure and gamma.
    truth: Array
    #: (N, Y, X, 3): each channel less the luminance, if the frames are in colour.
    chroma: Array | None


def random_camera(rng: Generator) -> str:
    """Draw the kind of camera."""
    return rng.choice(list(_CAMERA_PROBABILITIES), p=list(_CAMERA_PROBABILITIES.values()))


def record(irradiance: Array, truth: Array, camera: str, rng: Generator) -> Recording:
    """Record (N, Y, X) noise-free frames with a camera of the given kind, and with random settings."""
    is_overexposed = rng.random() < _OVEREXPOSED_FRACTION
    if is_overexposed:
        full_scale = np.percentile(irradiance[::4], 97)
    else:
        peak_exposure = log_uniform(rng, 0.5, 1)
        full_scale = irradiance.max() / peak_exposure
    full_scale = full_scale + 1e-3 * irradiance.max()
    signal = np.maximum(irradiance / full_scale, 0)

    full_scale_photons = log_uniform(rng, 25, 30_000)
    flicker = rng.choice([0, 0, 0.003, 0.01])
    signal *= np.exp(flicker * rng.standard_normal((len(signal), 1, 1), np.float32))
    noise = _sensor_noise(signal, full_scale_photons, rng)

    is_compressed = camera in ("jpeg", "h264")
    gamma = 1 / 2.2 if is_compressed and rng.random() < 0.25 else 1
    frames = np.minimum(_encode(signal + noise, gamma), _SATURATION)
    raw_samples = _encode(signal + _RAW_SAMPLE_NOISE_RATIO * noise, gamma)
    truth = _encode(truth / full_scale, gamma)
    if is_overexposed:
        truth = np.minimum(truth, _SATURATION)

    chroma = None
    if camera in ("bayer", "demosaiced") or (is_compressed and rng.random() < 0.2):
        frames, chroma = _demosaic_frames(frames, camera)
    if (camera == "demosaiced" or is_compressed) and rng.random() < 0.2:
        frames = _unsharp_mask(frames, amount=log_uniform(rng, 0.3, 2), sigma=log_uniform(rng, 0.7, 2))
    if is_compressed or rng.random() < 0.5:
        frames = np.rint(frames).clip(0, _SATURATION)
    if camera == "jpeg":
        frames = _jpeg_round_trip(frames.astype(np.uint8), quality=int(rng.integers(60, 98)))
    if camera == "h264":
        frames = _h264_round_trip(frames.astype(np.uint8), crf=int(rng.integers(12, 27)))
    return Recording(frames.astype(np.float32), raw_samples, truth, chroma)


def _sensor_noise(signal: Array, full_scale_photons: float, rng: Generator) -> Array:
    """Draw shot noise or else uniform noise, plus read noise and sometimes a fixed pattern. Full scale is 1."""
    shot_weight = rng.choice([1, 0], p=(0.75, 0.25))
    shot_variance = shot_weight * signal / full_scale_photons
    uniform_variance = (1 - shot_weight) * 0.3 / full_scale_photons
    read_variance = (_READ_NOISE_PHOTONS / full_scale_photons) ** 2
    std = np.sqrt(shot_variance + uniform_variance + read_variance).astype(np.float32)
    noise = std * rng.standard_normal(signal.shape, np.float32)
    # Fixed-pattern noise is the same in both half stacks, and so looks like detail.
    pattern = gaussian_blur(rng.standard_normal(signal.shape[1:], np.float32), rng.uniform(0.3, 0.8))
    pattern_std = log_uniform_or_zero(rng, 0.3, 0.0005, 0.006)
    noise += pattern / pattern.std() * pattern_std * np.sqrt(signal + 0.05)
    return noise


def _encode(signal: Array, gamma: float) -> Array:
    """Convert from a full scale of 1 to 8-bit units, without clipping or rounding."""
    if gamma == 1:
        return _BLACK_LEVEL + _GAIN * signal
    return _BLACK_LEVEL + _GAIN * np.sign(signal) * np.abs(signal) ** np.float32(gamma)


def _demosaic_frames(mosaics: Array, camera: str) -> tuple[Array, Array | None]:
    """Demosaic the frames, and return their luminance and, if the camera delivers colour, their chroma."""
    rgb_frames = np.array([demosaic(mosaic, "RGGB") for mosaic in mosaics])
    if camera == "bayer":
        return np.array([demosaiced_luminance(rgb, "RGGB") for rgb in rgb_frames]), None
    frames = np.array([luminance(rgb) for rgb in rgb_frames])
    chroma = rgb_frames - frames[..., None] if camera == "demosaiced" else None
    return frames, chroma


def _unsharp_mask(frames: Array, amount: float, sigma: float) -> Array:
    return np.array([frame + amount * (frame - gaussian_blur(frame, sigma)) for frame in frames])


def _jpeg_round_trip(frames: Array, quality: int) -> Array:
    encoded = [cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, quality])[1] for frame in frames]
    return np.array([cv2.imdecode(data, cv2.IMREAD_GRAYSCALE) for data in encoded])


def _h264_round_trip(frames: Array, crf: int) -> Array:
    _, height, width = frames.shape
    file = io.BytesIO()
    with av.open(file, "w", format="h264") as container:
        options = {"crf": str(crf), "preset": "superfast", "threads": "1"}
        stream = container.add_stream("libx264", 30, options, width=width, height=height, pix_fmt="gray")
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        container.mux(stream.encode())
    file.seek(0)
    with av.open(file, "r", format="h264") as container:
        # The luma plane is read as it is, without range conversion. Its rows may be padded.
        planes = [np.frombuffer(frame.planes[0], np.uint8).reshape(height, -1) for frame in container.decode()]
        return np.array([plane[:, :width] for plane in planes])
