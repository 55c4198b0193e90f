"""Simulated captures of one tile: a random scene, blurred, warped, recorded and fused, with its ground truth.

The frames are fused either by the real pipeline or by its `surrogate`. Each capture depends only on its seed.
"""

import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import cv2
import numpy as np
import surrogate
from cameras import Recording, random_camera, record
from draws import log_uniform
from exposures import Exposures, smooth_exposures, telescope_exposures
from moving_objects import add_moving_objects
from numpy.random import Generator
from scenes import random_scene
from scipy import fft
from tiles import SHAPE, SIDE, TILE, filter_bank, random_fields, split_into_bands

from napari_turbulence import InputError, TurbulenceWarning
from napari_turbulence.base.options import Options
from napari_turbulence.numerics.blur.tiling import MAX_FRAMES, FrameTiles
from napari_turbulence.numerics.filters import gaussian_blur
from napari_turbulence.numerics.frc import align_by_translation
from napari_turbulence.numerics.images import TINY, Array, luminance, resize
from napari_turbulence.numerics.inpainting import inpaint_nearest
from napari_turbulence.numerics.motion.warping import warp_image
from napari_turbulence.simulation.kolmogorov import simulate_kolmogorov_frame
from napari_turbulence.workflows.pipeline import Pipeline
from napari_turbulence.workflows.stage_table import STAGE_NAMES

# Each kind of capture has its own random stream.
_GENERAL_STREAM = 2026
_UNBLURRED_STREAM = 2027
_HORIZONTAL_STREAM = 2028
# One capture in this many is a hard negative: mostly of what only looks blurred, like soft scenes and moving objects.
_HARD_NEGATIVE_PERIOD = 3
# This fraction of the captures is undersampled: simulated on a grid twice as fine, and then binned.
_UNDERSAMPLED_FRACTION = 0.04
_MAX_UNDERSAMPLED_FRAMES = 24
# A pixel belongs to a moving object if that changed it by this fraction of the scene's standard deviation.
_MIN_OBJECT_CONTRAST = 0.3


class Optics(NamedTuple):
    """The aperture over the Fried parameter, and the cut-off in cycles per pixel. NaN without a telescope."""

    d_over_r0: float = np.nan
    cutoff: float = np.nan


class Capture(NamedTuple):
    """A fused image with its ground truth. The images are of `tiles.SHAPE`."""

    truth: Array
    image: Array
    #: A sample that is distributed like the image's noise.
    noise: Array
    frames: FrameTiles | None
    optics: Optics
    #: The index of the tile that `frames` shows.
    window: Any = TILE


def general_capture(seed: int, use_pipeline: bool) -> Capture:
    """Simulate a capture through a telescope or with a smooth blur.

    The surrogate fuses it unless `use_pipeline` is set, and also if the pipeline refuses the recording.
    """
    rng = np.random.default_rng([seed, _GENERAL_STREAM])
    is_hard_negative = seed % _HARD_NEGATIVE_PERIOD == 0
    num_frames = min(int(log_uniform(rng, 10, 200)), 2 * MAX_FRAMES if use_pipeline else MAX_FRAMES)
    is_undersampled = rng.random() < _UNDERSAMPLED_FRACTION
    binning = 2 if is_undersampled else 1
    if is_undersampled:
        num_frames = min(num_frames, _MAX_UNDERSAMPLED_FRAMES)

    side = SIDE * binning
    scene = random_scene(side, rng)
    if is_hard_negative and rng.random() < 0.35:
        scene = gaussian_blur(scene, log_uniform(rng, 0.5, 2.5))

    # The pipeline does its own frame selection.
    select = not use_pipeline
    telescope_probability = 0.15 if is_hard_negative else 0.72
    if is_undersampled or rng.random() < telescope_probability:
        sampling = log_uniform(rng, 1.7, 3 if is_undersampled else 5.5)
        exposures = telescope_exposures(side, num_frames, sampling, rng, select)
    else:
        exposures = smooth_exposures(side, num_frames, rng, select)
    optics = Optics(exposures.d_over_r0, exposures.cutoff * binning)

    warp_std = rng.choice([0, log_uniform(rng, 0.1, 2)], p=(0.25, 0.75))
    max_jitter = rng.choice([0, 0.5], p=(0.08, 0.92))
    fields = random_fields(num_frames, warp_std, rng)
    fields += rng.uniform(-max_jitter, max_jitter, (num_frames, 1, 1, 2)).astype(np.float32)
    blurred_frames = _apply_blur(scene, exposures, rng)
    pairs = zip(blurred_frames, fields * binning, strict=True)
    irradiance = np.array([resize(warp_image(frame, field), SHAPE) for frame, field in pairs])

    camera = random_camera(rng)
    recording = record(irradiance, resize(scene, SHAPE), camera, rng)
    has_moving_objects = is_hard_negative and rng.random() < 0.55
    frames = add_moving_objects(recording.frames, rng) if has_moving_objects else recording.frames

    if use_pipeline:
        with suppress(InputError):
            return _fuse_with_pipeline(frames, recording, optics, rng)

    registration = surrogate.registration_fields(frames, fields, warp_std, rng)
    registered = surrogate.warp_frames(frames, registration)
    truth, image, noise = _fuse_with_surrogate(
        registered,
        registration,
        recording,
        rng,
        has_moving_objects=has_moving_objects,
        is_mosaic=camera == "bayer",
        is_undersampled=is_undersampled,
    )
    return Capture(truth, image, noise, FrameTiles(registered[TILE], frames[TILE], exposures.kept_fraction), optics)


def horizontal_path_capture(seed: int) -> Capture:
    """Simulate a view along the ground. Blur and motion change within a few dozen pixels, which averages speckle."""
    rng = np.random.default_rng([seed, _HORIZONTAL_STREAM])
    num_frames = int(log_uniform(rng, 16, 2 * MAX_FRAMES))
    scene = random_scene(SIDE, rng)
    d_over_r0 = log_uniform(rng, 1.2, 6)
    sampling = log_uniform(rng, 1.7, 3)
    irradiance = np.array([simulate_kolmogorov_frame(scene, d_over_r0, sampling, rng)[0] for _ in range(num_frames)])
    recording = record(irradiance, scene, random_camera(rng), rng)
    with suppress(InputError):
        return _fuse_with_pipeline(recording.frames, recording, Optics(d_over_r0, 1 / sampling), rng)
    return general_capture(seed, use_pipeline=True)


def unblurred_capture(seed: int) -> Capture:
    """Simulate a scene that nothing blurs or warps, so that the correct MTF is 1."""
    rng = np.random.default_rng([seed, _UNBLURRED_STREAM])
    num_frames = int(log_uniform(rng, 6, 40))
    scene = random_scene(SIDE, rng)
    shifts = np.rint(rng.normal(0, rng.choice([0, 0, 1.5]), (num_frames, 2))).astype(int)
    irradiance = np.array([np.roll(scene, shift, (0, 1)) for shift in shifts])
    recording = record(irradiance, scene, "raw", rng)
    if not shifts.any():
        # Sometimes with less noise, down to identical copies of one image.
        noise_scale = np.float32(rng.choice([0, 0.1, 1, 1]))
        recording = recording._replace(frames=recording.truth + (recording.frames - recording.truth) * noise_scale)
    frames = recording.frames
    if rng.random() < 0.3:
        frames = add_moving_objects(frames, rng)
    with suppress(InputError):
        return _fuse_with_pipeline(frames, recording, Optics(), rng)
    return general_capture(seed, use_pipeline=True)


def _apply_blur(scene: Array, exposures: Exposures, rng: Generator) -> Array:
    """Blur the scene for each frame, blending the isoplanatic patches with a smooth random partition of unity."""
    frames_by_patch = fft.irfft2(fft.rfft2(scene) * exposures.otfs, scene.shape)
    num_patches = len(frames_by_patch)
    if num_patches == 1:
        return frames_by_patch[0]
    num_knots = int(rng.integers(2, 6))
    knots = rng.normal(size=(num_patches, num_knots, num_knots)).astype(np.float32)
    logits = np.array([cv2.resize(patch_knots, scene.shape, interpolation=cv2.INTER_CUBIC) for patch_knots in knots])
    weights = np.exp(2 * logits)
    return np.einsum("pyx,pnyx->nyx", weights / weights.sum(axis=0), frames_by_patch)


def _fuse_with_pipeline(frames: Array, recording: Recording, optics: Optics, rng: Generator) -> Capture:
    """Run the real stages up to Fuse on `frames`, which are the recording's with any moving objects added."""
    stack = frames if recording.chroma is None else frames[..., None] + recording.chroma
    with warnings.catch_warnings(action="ignore", category=TurbulenceWarning):
        (part,) = Pipeline(STAGE_NAMES[:-1], stack, Options()).run()
    fused = part.results["fuse"]
    image = luminance(fused.low_rank)
    image = inpaint_nearest(image, np.isfinite(image))
    noise = luminance(fused.evidence.noise)
    tiling = fused.evidence.tilings[0]

    # Where an object passed, deblurring should leave the image as it is.
    truth = recording.truth.astype(np.float32)
    has_object = np.abs(frames - recording.frames).max(axis=0) > _MIN_OBJECT_CONTRAST * truth.std()
    truth = align_by_translation(truth, image)
    truth += gaussian_blur(has_object.astype(np.float32), 2) * (image - truth)

    if len(frames) > MAX_FRAMES:
        image, noise = _emulate_longer_recording(image, noise, truth, log_uniform(rng, 1, 8))
    frame_tiles = tiling.frames[0] if tiling.frames else None
    return Capture(truth, image, noise, frame_tiles, optics, tiling.windows[0])


def _fuse_with_surrogate(
    registered: Array,
    fields: Array,
    recording: Recording,
    rng: Generator,
    *,
    has_moving_objects: bool,
    is_mosaic: bool,
    is_undersampled: bool,
) -> tuple[Array, Array, Array]:
    """Fuse the frames that `fields` has registered, and return the ground truth, the image and its noise sample."""
    weights = surrogate.lucky_region_weights(registered, rng)
    is_upscaled = rng.random() < (0.6 if is_undersampled else 0.03)
    to_fuse = registered
    if is_mosaic and rng.random() < 0.6:
        # Drizzle takes the raw samples.
        to_fuse = surrogate.warp_frames(recording.raw_samples, fields)

    ghost = 0
    if has_moving_objects:
        # The objects are either rejected, or leave a ghost that deblurring should leave as it is.
        without_objects = surrogate.warp_frames(recording.frames, fields)
        to_fuse = without_objects if rng.random() < 0.3 else registered
        ghost = np.average(to_fuse - without_objects, axis=0, weights=weights)

    image, noise = surrogate.weighted_mean_and_noise(to_fuse, weights)
    if is_upscaled:
        # An upscaled image is binned again before its blur is measured, which softens it.
        image = gaussian_blur(image, 0.5)
        noise = gaussian_blur(noise, 0.5)
    # No recording reveals the absolute position of the scene.
    truth = align_by_translation(recording.truth.astype(np.float32), image - ghost) + ghost
    if len(registered) == MAX_FRAMES:
        image, noise = _emulate_longer_recording(image, noise, truth, log_uniform(rng, 1, 16))
    return truth, image, noise


def _emulate_longer_recording(image: Array, noise: Array, truth: Array, factor: float) -> tuple[Array, Array]:
    """Return the image and its noise sample as if `factor` times as many frames had been fused.

    Thousands of frames take too long to simulate. Their mean has the same blur, and less of every other error.
    """
    truth_bands = split_into_bands(truth)
    image_bands = split_into_bands(image)
    mtf = np.sum(truth_bands * image_bands, axis=(1, 2)) / (np.sum(truth_bands**2, axis=(1, 2)) + TINY)
    expected_image = fft.irfft2(fft.rfft2(truth) * np.tensordot(mtf.clip(0, 1), filter_bank(), 1))
    expected_image += np.mean(image - expected_image)
    return expected_image + (image - expected_image) / factor**0.5, noise / factor**0.5
