"""`shift` and `rigid` beside pystackreg, which has to be installed: error against known motion, and time."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from pystackreg import StackReg
from tables import print_table

import napari_turbulence as nt
from napari_turbulence.numerics.images import resize
from napari_turbulence.numerics.motion.models import rigid_field
from napari_turbulence.numerics.motion.warping import pull
from napari_turbulence.simulation.scenes import cells

_COUNT, _SIDE, _MARGIN = 100, 256, 32
_SIZE = (_SIDE, _SIDE)


def recording(most_degrees: float, photons: float) -> tuple[np.ndarray, np.ndarray]:
    """Frames, and the fields that made them."""
    rng, wide = np.random.default_rng(0), cells(_SIDE + 2 * _MARGIN)
    motions = np.column_stack([rng.normal(0, 3, (_COUNT, 2)), np.radians(most_degrees) * np.linspace(-1, 1, _COUNT)])
    fields = np.array([resize(rigid_field(motion, wide.shape), wide.shape) for motion in motions])
    inner = np.s_[:, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    light = np.array([pull(wide, field) for field in fields])[inner].clip(0)
    return rng.poisson(photons * light / light.mean()).astype(np.uint16), fields[inner]


def ours(frames: np.ndarray, model: str) -> Callable[[], np.ndarray]:
    steady = nt.stabilize_video(frames, model=model)
    np.asarray(steady.frames)
    return lambda: np.asarray(steady.fields)


def theirs(frames: np.ndarray, model: str, reference: str) -> Callable[[], np.ndarray]:
    program = StackReg(StackReg.TRANSLATION if model == "shift" else StackReg.RIGID_BODY)
    matrices = program.register_stack(frames, reference=reference)
    program.transform_stack(frames)
    y, x = np.indices(_SIZE)
    return lambda: np.einsum("tij,jyx->tyxi", matrices[:, 1::-1], [x, y, 1 + 0 * x]) - np.stack([y, x], axis=-1)


def error(found: np.ndarray, true: np.ndarray) -> float:
    """How far each place of the scene still moves, in pixels."""
    found = found.astype(np.float32)
    left = np.array([own + pull(made, own) for own, made in zip(found, true, strict=True)])[:, 40:-40, 40:-40]
    return float(np.linalg.norm(left - np.median(left, axis=0), axis=-1).mean())


def main() -> None:
    methods = {"`stabilize`": ours} | {
        f"pystackreg, to the {to}": partial(theirs, reference=to) for to in ("first", "previous")
    }
    rows = []
    for model, degrees, photons in (("shift", 0, 2), ("shift", 0, 50), ("rigid", 10, 2), ("rigid", 10, 50)):
        frames, true = recording(degrees, photons)
        cells_of_row = []
        for method in methods.values():
            start = time.perf_counter()
            fields, seconds = method(frames, model), time.perf_counter() - start
            cells_of_row.append(f"{error(fields(), true):.2f} px, {seconds:.1f} s")
        rows.append([f"`{model}`, {photons} photons", *cells_of_row])
    print_table([f"{_COUNT} frames of {_SIDE} x {_SIDE}", *methods], rows)


if __name__ == "__main__":
    main()
