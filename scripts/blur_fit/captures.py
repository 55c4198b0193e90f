"""One tile of a capture drawn at random: filmed, recorded, and fused by the stages or a quick likeness of them."""

import io
import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import av
import cv2
import numpy as np
from air import Exposures, through_telescope, without_speckles
from movers import with_movers
from numpy.random import Generator
from scenes import any_scene, between
from scipy import fft

from napari_turbulence import InputError, TurbulenceWarning
from napari_turbulence.base.options import Options
from napari_turbulence.numerics.blur.features import bin_weights
from napari_turbulence.numerics.blur.tiling import MAX_FRAMES, TILE_SIZE, FrameTiles
from napari_turbulence.numerics.camera.mosaic import demosaic, developed_brightness
from napari_turbulence.numerics.images import Array, band_pass, blur, fill_missing, gradients, luminance, resize
from napari_turbulence.numerics.motion.warping import pull
from napari_turbulence.numerics.rings import half_of, shifted_onto
from napari_turbulence.simulation.optics import optics_frame
from napari_turbulence.workflows.chain import CHAIN, run_stages

_MARGIN = 16
_SIDE = TILE_SIZE + 2 * _MARGIN
INSIDE = np.s_[..., _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
# One capture in this many is mostly of what only looks blurred: soft scenes, and things that move.
_DECOYS = 3
CAMERAS = {"raw": 0.5, "bayer": 0.09, "demosaiced": 0.11, "jpeg": 0.13, "h264": 0.17}


class Capture(NamedTuple):
    """The pictures have a margin around the tile, which is `INSIDE`."""

    truth: Array
    picture: Array
    noise: Array
    frames: FrameTiles | None
    d_over_r0: float
    cutoff: float
    #: Where the frames' tiles lie.
    window: Any = INSIDE


def any_capture(seed: int, by_the_stages: bool) -> Capture:
    rng = np.random.default_rng([seed, 2026])
    count, is_coarse = min(int(between(rng, 10, 200)), MAX_FRAMES * (1 + by_the_stages)), rng.random() < 0.04
    side = _SIDE * (1 + is_coarse)
    count, truth = min(count, 24) if is_coarse else count, any_scene(side, rng)
    if (is_decoy := not seed % _DECOYS) and rng.random() < 0.35:
        truth = blur(truth, between(rng, 0.5, 2.5))
    if is_coarse or rng.random() < (0.15 if is_decoy else 0.72):
        exposures = through_telescope(side, count, between(rng, 1.7, 3 if is_coarse else 5.5), rng, not by_the_stages)
    else:
        exposures = without_speckles(side, count, rng, not by_the_stages)
    bend, shake = rng.choice([0, between(rng, 0.1, 2)], p=(0.25, 0.75)), rng.choice([0, 0.5], p=(0.08, 0.92))
    fields = _smooth_fields(count, bend, rng) + rng.uniform(-shake, shake, (count, 1, 1, 2)).astype(np.float32)
    pairs = zip(_blurred(truth, exposures, rng), fields * (1 + is_coarse), strict=True)
    light = np.array([resize(pull(*pair), (_SIDE, _SIDE)) for pair in pairs])
    camera = rng.choice(list(CAMERAS), p=list(CAMERAS.values()))
    frames, samples, truth, tints = _recorded(light, resize(truth, (_SIDE, _SIDE)), camera, rng)

    still, trace = frames, 0
    if is_decoy and rng.random() < 0.55:
        frames = with_movers(frames, rng)
    optics = exposures.d_over_r0, exposures.cutoff * (1 + is_coarse)
    if by_the_stages:
        with suppress(InputError):
            return _by_the_stages(frames, still, truth.astype(np.float32), optics, rng, tints)

    left = _smooth_fields(count, bend * between(rng, 0.02, 0.4) + between(rng, 0.01, 0.12), rng)
    fields = left - left.mean(axis=0) - fields
    rough = [pull(*pair, interpolation=cv2.INTER_LINEAR) for pair in zip(frames, fields, strict=True)]
    fields = _refined(np.array(rough), fields, rng)
    registered = np.array(list(map(pull, frames, fields)))
    weights = _lucky_weights(registered, rng)
    # Drizzling takes the raw samples, and a finer picture is binned again before it is looked at.
    is_finer = rng.random() < (0.6 if is_coarse else 0.03)
    fused = np.array(list(map(pull, samples, fields))) if camera == "bayer" and rng.random() < 0.6 else registered
    if frames is not still:
        # What moves is left out of the picture, or stays as a trace that is to be left as it is.
        clear = np.array(list(map(pull, still, fields)))
        fused = clear if rng.random() < 0.3 else registered
        trace = np.average(fused - clear, axis=0, weights=weights)
    halves = [np.flatnonzero(half_of(np.arange(count), count) == half) for half in (0, 1)]
    sums, totals = (np.array([part[half].sum(axis=0) for half in halves]) for part in (fused * weights, weights))
    picture = sums.sum(axis=0) / totals.sum(axis=0)
    noise = (sums[0] / totals[0] - sums[1] / totals[1]) * np.sqrt(totals.prod(axis=0)) / totals.sum(axis=0)
    picture, noise = (blur(part, 0.5) if is_finer else part for part in (picture, noise))
    tiles = FrameTiles(registered[INSIDE], frames[INSIDE], exposures.kept_share)
    # No recording reveals where the whole picture lies.
    truth = shifted_onto(truth.astype(np.float32), picture - trace) + trace
    if count == MAX_FRAMES:
        picture, noise = _as_if_longer(picture, noise, truth, between(rng, 1, 16))
    return Capture(truth, picture, noise, tiles, *optics)


def horizontal_capture(seed: int) -> Capture:
    """Along the ground, blur and motion change within a few dozen pixels, which evens the speckles out."""
    rng = np.random.default_rng([seed, 2028])
    count, truth = int(between(rng, 16, 2 * MAX_FRAMES)), any_scene(_SIDE, rng)
    d_over_r0, sampling = between(rng, 1.2, 6), between(rng, 1.7, 3)
    light = np.array([optics_frame(truth, d_over_r0, sampling, rng)[0] for _ in range(count)])
    frames, _, truth, tints = _recorded(light, truth, rng.choice(list(CAMERAS), p=list(CAMERAS.values())), rng)
    with suppress(InputError):
        return _by_the_stages(frames, frames, truth.astype(np.float32), (d_over_r0, 1 / sampling), rng, tints)
    return any_capture(seed, True)


def still_capture(seed: int) -> Capture:
    """Nothing blurs or bends the scene, so there is nothing to remove."""
    rng = np.random.default_rng([seed, 2027])
    count, truth = int(between(rng, 6, 40)), any_scene(_SIDE, rng)
    steps = np.rint(rng.normal(0, rng.choice([0, 0, 1.5]), (count, 2))).astype(int)
    light = np.array([np.roll(truth, step, (0, 1)) for step in steps])
    frames, _, truth, _ = _recorded(light, truth, "raw", rng)
    if not steps.any():
        # Down to copies of one picture.
        frames = truth + (frames - truth) * np.float32(rng.choice([0, 0.1, 1, 1]))
    still, frames = frames, with_movers(frames, rng) if rng.random() < 0.3 else frames
    with suppress(InputError):
        return _by_the_stages(frames, still, truth.astype(np.float32), (np.nan, np.nan), rng)
    return any_capture(seed, True)


def _by_the_stages(
    frames: Array, still: Array, truth: Array, optics: tuple[float, float], rng: Generator, tints: Array | None = None
) -> Capture:
    recording = frames if tints is None else frames[..., None] + tints
    with warnings.catch_warnings(action="ignore", category=TurbulenceWarning):
        fused = run_stages(CHAIN[:-1], recording, Options(), {}, None)["fuse"]
    grey, evidence = luminance(fused.low_rank), fused.evidence
    picture = fill_missing(grey, np.isfinite(grey))
    # Where something passed, the picture is to be left as it is.
    passed = blur(np.float32(np.abs(frames - still).max(axis=0) > 0.3 * truth.std()), 2)
    truth, noise = shifted_onto(truth, picture), luminance(evidence._noise)
    truth += passed * (picture - truth)
    if len(frames) > MAX_FRAMES:
        picture, noise = _as_if_longer(picture, noise, truth, between(rng, 1, 8))
    tiling = evidence._tilings[0]
    return Capture(truth, picture, noise, next(iter(tiling.frames), None), *optics, tiling.windows[0])


def in_rings(picture: Array) -> Array:
    """(ring, Y, X) of the tile. Cut after filtering, so that the cut adds nothing. Their powers add up to its own."""
    return fft.irfft2(np.sqrt(_tents()) * fft.rfft2(picture))[INSIDE]


def _tents() -> Array:
    return bin_weights((_SIDE, _SIDE)).reshape(-1, _SIDE, _SIDE // 2 + 1)


def _as_if_longer(picture: Array, noise: Array, truth: Array, times: float) -> tuple[Array, Array]:
    """Thousands of frames take too long to simulate. They have the same blur, and less of everything else."""
    wanted, seen = in_rings(truth), in_rings(picture)
    transfer = np.sum(wanted * seen, axis=(1, 2)) / (np.sum(wanted**2, axis=(1, 2)) + 1e-12)
    limit = fft.irfft2(fft.rfft2(truth) * np.tensordot(transfer.clip(0, 1), _tents(), 1))
    limit += np.mean(picture - limit)
    return limit + (picture - limit) / times**0.5, noise / times**0.5


def _smooth_fields(count: int, size: float, rng: Generator) -> Array:
    knots = rng.normal(0, size, (count, *[int(between(rng, 3, 12))] * 2, 2)).astype(np.float32)
    return np.array([cv2.resize(one, (_SIDE // 4,) * 2, interpolation=cv2.INTER_CUBIC) for one in knots])


def _blurred(truth: Array, exposures: Exposures, rng: Generator) -> Array:
    """Each place's blur holds in patches of the field."""
    views = fft.irfft2(fft.rfft2(truth) * exposures.transfers, truth.shape)
    if len(views) == 1:
        return views[0]
    knots = rng.normal(size=(len(views), *[int(rng.integers(2, 6))] * 2)).astype(np.float32)
    shares = np.exp(2 * np.array([cv2.resize(one, truth.shape, interpolation=cv2.INTER_CUBIC) for one in knots]))
    return np.einsum("pyx,pnyx->nyx", shares / shares.sum(axis=0), views)


def _recorded(light: Array, truth: Array, camera: str, rng: Generator) -> tuple[Array, Array, Array, Array | None]:
    """In 8-bit units: the frames' brightness, their raw samples as drizzling sees them, the truth, and if the frames
    are in colour, what each colour adds to their brightness."""
    is_burnt = rng.random() < 0.05
    top = (np.percentile(light[::4], 97) if is_burnt else light.max() / between(rng, 0.5, 1)) + 1e-3 * light.max()
    light, truth, photons = np.maximum(light / top, 0), truth / top, between(rng, 25, 30_000)
    light *= np.exp(rng.choice([0, 0, 0.003, 0.01]) * rng.standard_normal((len(light), 1, 1), np.float32))
    shot = rng.choice([1, 0], p=(0.75, 0.25))
    grain = np.sqrt(shot * light / photons + (1 - shot) * 0.3 / photons + (2 / photons) ** 2).astype(np.float32)
    grain = grain * rng.standard_normal(light.shape, np.float32)
    # A sensor's fixed pattern is in both halves of the frames, and so looks like detail.
    pattern = blur(rng.standard_normal(light.shape[1:], np.float32), rng.uniform(0.3, 0.8))
    grain += pattern / pattern.std() * (rng.random() < 0.3) * between(rng, 0.0005, 0.006) * np.sqrt(light + 0.05)
    gamma = 1 / 2.2 if camera in ("jpeg", "h264") and rng.random() < 0.25 else 1

    def coded(values: Array) -> Array:
        return 8 + 240 * np.sign(values) * np.abs(values) ** np.float32(gamma) if gamma != 1 else 8 + 240 * values

    frames, samples = np.minimum(coded(light + grain), 255), coded(light + 1.5 * grain)
    truth = np.minimum(coded(truth), 255 if is_burnt else np.inf)
    tints = None
    if camera in ("bayer", "demosaiced") or (camera != "raw" and rng.random() < 0.2):
        colours = np.array([demosaic(frame, "RGGB") for frame in frames])
        frames = np.array(
            [developed_brightness(rgb, "RGGB") if camera == "bayer" else luminance(rgb) for rgb in colours]
        )
        tints = colours - frames[..., None] if camera == "demosaiced" else None
    if camera in ("demosaiced", "jpeg", "h264") and rng.random() < 0.2:
        amount, width = between(rng, 0.3, 2), between(rng, 0.7, 2)
        frames = np.array([frame + amount * (frame - blur(frame, width)) for frame in frames])
    if camera in ("jpeg", "h264") or rng.random() < 0.5:
        frames = np.rint(frames).clip(0, 255)
    if camera == "jpeg":
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(60, 98))]
        frames = np.array([cv2.imdecode(cv2.imencode(".jpg", one, quality)[1], 0) for one in frames.astype(np.uint8)])
    if camera == "h264":
        frames = _through_h264(frames.astype(np.uint8), int(rng.integers(12, 27)))
    return frames.astype(np.float32), samples, truth, tints


def _through_h264(frames: Array, crf: int) -> Array:
    with av.open(file := io.BytesIO(), "w", format="h264") as container:
        options = {"crf": str(crf), "preset": "superfast", "threads": "1"}
        stream = container.add_stream("libx264", 30, options, width=_SIDE, height=_SIDE, pix_fmt="gray")
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        container.mux(stream.encode())
    file.seek(0)
    with av.open(file, "r", format="h264") as container:
        return np.array([np.frombuffer(f.planes[0], "u1").reshape(_SIDE, -1)[:, :_SIDE] for f in container.decode()])


def _refined(registered: Array, fields: Array, rng: Generator) -> Array:
    """One step of local alignment on the mean, which also fits a little of the speckles and the noise."""
    width, window, grid = between(rng, 0.7, 2), between(rng, 1.5, 8), (_SIDE // 4,) * 2
    mean = registered.mean(axis=0)
    slopes = gradients(blur(mean, width) - blur(mean, 5 * width))

    def pooled(product: Array) -> Array:
        return blur(resize(product, grid), window)

    hold = pooled(slopes[0] ** 2 + slopes[1] ** 2)
    hold += between(rng, 0.05, 1) * hold.mean() + 1e-12
    kernels = [blur(slope, width) for slope in slopes]
    steps = np.array([[pooled(kernel * (mean - frame)) / hold for kernel in kernels] for frame in registered])
    return fields + np.moveaxis(steps, 1, -1).clip(-1, 1) * np.float32(rng.choice([0, 1, 1.5], p=(0.2, 0.4, 0.4)))


def _lucky_weights(registered: Array, rng: Generator) -> Array:
    binning, exponent = int(rng.choice([1, 2])), rng.choice([0, rng.uniform(0.5, 6), rng.uniform(3, 6)])
    small, grid = (_SIDE // binning,) * 2, (_SIDE // binning // 4,) * 2
    reference = band_pass(resize(registered.mean(axis=0), small))
    shared = np.array([blur(resize(band_pass(resize(one, small)) * reference, grid), 1.5) for one in registered])
    power = shared.mean(axis=0)
    doubt = between(rng, 0.05, 1) * power.mean() + 1e-12
    overall = shared.mean(axis=(1, 2), keepdims=True) / (power.mean() + 1e-12)
    weights = np.clip((shared + doubt * overall) / (power + doubt), 0.3, 2) ** exponent
    return np.array([resize(one.astype(np.float32), (_SIDE, _SIDE)) for one in weights])
