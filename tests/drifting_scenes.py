import numpy as np
from recordings import noisy, rms, texture
from scipy import ndimage

SIZE, MARGIN = (96, 120), 44
WIDE = (SIZE[0] + 2 * MARGIN, SIZE[1] + 2 * MARGIN)
ROWS, COLUMNS = np.indices(SIZE)


def ground(seed, contrast=0.1, size=WIDE):
    """Detail of several sizes about a level of one half."""
    layers = sum(texture(*size, 3 * seed + n, grain) for n, grain in enumerate((1.2, 2.5, 6)))
    return (0.5 + contrast * (layers - layers.mean()) / layers.std()).astype(np.float32)


def path(count, seed, drift=(0, 0), shake=1.0):
    steps = np.outer(np.linspace(-0.5, 0.5, count), drift) + np.random.default_rng(seed).normal(0, shake, (count, 2))
    return steps - np.median(steps, axis=0)


def inner(wide):
    return wide[MARGIN:-MARGIN, MARGIN:-MARGIN]


def filmed(scenes, moves):
    """The scene, or one for each frame, moved by each (dy, dx)."""
    scenes = np.broadcast_to(scenes, (len(moves), *np.shape(scenes)[-2:]))
    return np.array([inner(ndimage.shift(wide, move, order=2)) for wide, move in zip(scenes, moves, strict=True)], "f4")


def drifting(seed, count=36, contrast=0.03):
    """Frames, their moves and the scene."""
    wide, moves = ground(seed, contrast), path(count, seed, (14, -20), 2.5)
    return noisy(filmed(wide, moves), 0.003, seed), moves, inner(wide)


def photons(light, seed):
    return np.random.default_rng(seed).poisson(np.maximum(light, 0)).astype(np.uint16)


def misplaced(shifts, moves):
    """Per frame, by how many pixels, apart from an offset that all share."""
    errors = np.asarray(shifts) - moves
    return np.hypot(*(errors - np.median(errors, axis=0)).T)


def verdicts(result):
    return {correction.name: correction.applied for correction in result.corrections}


def passed_by(light, speed, count=30):
    """A faint scene that drifts, and a textured thing that crosses it."""
    moves = path(count, 0, (6, -8))
    frames = filmed(ground(0, 0.03), moves)
    for at, frame in enumerate(frames):
        along = COLUMNS - 60 - speed * (at - count / 2)
        frame[:] = np.where(np.hypot(ROWS - 48, along / 1.4) < 12, light + 0.1 * np.sin(along) * np.cos(ROWS), frame)
    return noisy(frames, 0.004), moves


LANE, BANKS = np.abs(ROWS - 50) < 9, np.abs(ROWS - 50) > 14


def streaming(scene, speed, moves, light=0.6):
    """A bright, grainy strip that slides along itself."""
    grain = texture(len(scene), len(scene[0]) + abs(speed) * len(moves), 5, 2)
    strips = [np.roll(grain, speed * at, axis=1)[:, : len(scene[0])] for at in range(len(moves))]
    lane = np.abs(np.arange(len(scene))[:, None] - 94) < 9
    return noisy(filmed(np.where(lane, light + np.array(strips), scene), moves), 0.01)


def nothing_shared(kind, seed=0):
    tiles = [inner(ground(50 * seed + n)) for n in range(20)]
    return noisy(tiles if kind == "tiles" else np.full((20, *SIZE), 0.5), 0.02, seed)


def unsteadiness(frames):
    middle = np.asarray(frames)[:, 24:-24, 30:-30]
    return rms(middle - middle.mean(axis=0))
