"""The `shift` and `rigid` motion models against pystackreg, which must be installed: residual motion, and time."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from pystackreg import StackReg
from tables import print_table

import napari_turbulence as nt
from napari_turbulence.numerics.images import resize
from napari_turbulence.numerics.motion.models.lucas_kanade import rigid_field
from napari_turbulence.numerics.motion.warping import warp_image
from napari_turbulence.simulation.scenes import cells

_NUM_FRAMES = 100
_SIDE_PIXELS = 256
# Frames are cropped from a scene with this margin, and scored without this border.
_MARGIN_PIXELS = 32
_BORDER_PIXELS = 40
_SHIFT_SIGMA_PIXELS = 3
# Each is a motion model, the largest rotation either way in degrees, and the mean photon count per pixel.
_CONDITIONS = (("shift", 0, 2), ("shift", 0, 50), ("rigid", 10, 2), ("rigid", 10, 50))

# A method aligns the frames, and returns a function that gives its (T, Y, X, 2) fields. Calling that is not timed.
FieldGetter = Callable[[], np.ndarray]


def simulate_recording(max_degrees: float, photons: float) -> tuple[np.ndarray, np.ndarray]:
    """Return randomly shifted, steadily rotating frames, and the displacement fields that made them."""
    rng = np.random.default_rng(0)
    scene = cells(_SIDE_PIXELS + 2 * _MARGIN_PIXELS)
    shifts = rng.normal(0, _SHIFT_SIGMA_PIXELS, (_NUM_FRAMES, 2))
    angles = np.radians(max_degrees) * np.linspace(-1, 1, _NUM_FRAMES)
    motions = np.column_stack([shifts, angles])
    fields = np.array([resize(rigid_field(motion, scene.shape), scene.shape) for motion in motions])
    crop = np.s_[:, _MARGIN_PIXELS:-_MARGIN_PIXELS, _MARGIN_PIXELS:-_MARGIN_PIXELS]
    intensity = np.array([warp_image(scene, field) for field in fields])[crop].clip(0)
    return rng.poisson(photons * intensity / intensity.mean()).astype(np.uint16), fields[crop]


def run_stabilize(frames: np.ndarray, model: str) -> FieldGetter:
    result = nt.stabilize_video(frames, model=model)
    np.asarray(result.frames)  # The frames are lazy, and resampling them counts towards the time.
    return lambda: np.asarray(result.fields)


def run_pystackreg(frames: np.ndarray, model: str, reference: str) -> FieldGetter:
    stackreg = StackReg(StackReg.TRANSLATION if model == "shift" else StackReg.RIGID_BODY)
    matrices = stackreg.register_stack(frames, reference=reference)
    stackreg.transform_stack(frames)

    def get_fields() -> np.ndarray:
        y, x = np.indices(frames.shape[1:])
        # The matrices act on (x, y, 1). Their first two rows, reversed, give (y, x).
        positions = np.einsum("tij,jyx->tyxi", matrices[:, 1::-1], [x, y, np.ones_like(x)])
        return positions - np.stack([y, x], axis=-1)

    return get_fields


def residual_motion(estimated_fields: np.ndarray, true_fields: np.ndarray) -> float:
    """Return the mean distance, in pixels, of each point of the aligned scene from its median position."""
    pairs = zip(estimated_fields.astype(np.float32), true_fields, strict=True)
    composed = np.array([estimated + warp_image(true, estimated) for estimated, true in pairs])
    interior = composed[:, _BORDER_PIXELS:-_BORDER_PIXELS, _BORDER_PIXELS:-_BORDER_PIXELS]
    return float(np.linalg.norm(interior - np.median(interior, axis=0), axis=-1).mean())


def main() -> None:
    methods = {
        "`stabilize`": run_stabilize,
        "pystackreg, to the first": partial(run_pystackreg, reference="first"),
        "pystackreg, to the previous": partial(run_pystackreg, reference="previous"),
    }
    rows = []
    for model, max_degrees, photons in _CONDITIONS:
        frames, true_fields = simulate_recording(max_degrees, photons)
        row = [f"`{model}`, {photons} photons"]
        for method in methods.values():
            start = time.perf_counter()
            get_fields = method(frames, model)
            seconds = time.perf_counter() - start
            row.append(f"{residual_motion(get_fields(), true_fields):.2f} px, {seconds:.1f} s")
        rows.append(row)
    print_table([f"{_NUM_FRAMES} frames of {_SIDE_PIXELS} x {_SIDE_PIXELS}", *methods], rows)


if __name__ == "__main__":
    main()
