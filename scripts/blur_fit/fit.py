"""Train the blur-estimating network and write its weights: ``python scripts/blur_fit/fit.py FOLDER``. Needs PyTorch.

The training examples are simulated into FOLDER, unless they are there already. Besides ``weights.npz``, this rewrites
the `fingerprint` that the tests check. Commit the two together.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from examples import FIRST_PIPELINE_SEED
from fingerprint import FEATURE_TOLERANCE, probe_features, save_fingerprint
from loss import excess_error_db, training_loss
from torch import Tensor
from torch.nn import functional

from napari_turbulence.numerics.blur.features import FRAME_FEATURES, IMAGE_FEATURES, OPTICS_FEATURES, optics_features
from napari_turbulence.numerics.blur.network import NUM_BLOCKS, NUM_OPTICS_OUTPUTS, WEIGHTS_FILE, forward

_NUM_FILES = 80
_EXAMPLES_PER_FILE = 250
_NUM_SIMULATION_PROCESSES = 2
# The first examples that the pipeline fused are held out for validation.
_VALIDATION = slice(FIRST_PIPELINE_SEED, FIRST_PIPELINE_SEED + 250)

_HIDDEN_CHANNELS = 64
# Networks from different initializations make different errors, so their mean makes smaller ones.
_ENSEMBLE_SIZE = 3
_BATCH_SIZE = 80
_NUM_STEPS = 12_000
_NUM_VALIDATIONS = 5
_MAX_LEARNING_RATE = 4e-3
_WARM_UP_FRACTION = 0.1
_WEIGHT_DECAY = 0.2
_MAX_GRADIENT_NORM = 2
# The fraction of a batch that the real pipeline fused, at the first and the last step. The surrogate is too optimistic.
_PIPELINE_FRACTION_RANGE = (0.25, 0.7)

# Augmentation: the fractions of examples that have no frames, that have stated optics, and, of those, wrong optics.
_NO_FRAMES_FRACTION = 0.2
_STATED_OPTICS_FRACTION = 0.2
_WRONG_OPTICS_FRACTION = 0.2
# The standard deviation of the stated log cut-off, for right and for wrong optics.
_RIGHT_LOG_CUTOFF_STD = 0.04
_WRONG_LOG_CUTOFF_STD = 0.9
# Each feature gets noise of this fraction of its standard deviation, so that the network relies on none too finely.
_FEATURE_NOISE_FRACTION = 0.03
# An example that deblurring makes worse by more than this counts as harmed in the validation.
_MIN_HARM_DB = 0.3

_FRAME_COLUMNS = slice(len(IMAGE_FEATURES), len(IMAGE_FEATURES) + len(FRAME_FEATURES))

#: The arrays of `examples.simulate_example`, stacked along a first axis.
Examples = dict[str, Tensor]


def load_examples(folder: Path) -> Examples:
    """Load all examples in the order of their seeds, simulating the files that are missing."""
    current_probes = probe_features()

    def load_file(number: int) -> dict[str, np.ndarray]:
        path = folder / f"{number}.npz"
        if not path.exists():
            arguments = (Path(__file__).with_name("examples.py"), number * _EXAMPLES_PER_FILE, _EXAMPLES_PER_FILE, path)
            subprocess.run([sys.executable, *map(str, arguments)], check=True)
        arrays = dict(np.load(path))
        if not _is_same_features(arrays.pop("probe_features", None), current_probes):
            sys.exit(f"{path} was simulated with other features. Use an empty folder.")
        return arrays

    folder.mkdir(exist_ok=True)
    with ThreadPoolExecutor(_NUM_SIMULATION_PROCESSES) as pool:
        files = list(pool.map(load_file, range(_NUM_FILES)))
    return {name: torch.tensor(np.concatenate([arrays[name] for arrays in files])) for name in files[0]}


def _is_same_features(stored: np.ndarray | None, current: np.ndarray) -> bool:
    if stored is None or stored.shape != current.shape:
        return False
    return np.allclose(stored, current, rtol=0, atol=FEATURE_TOLERANCE)


def augment(batch: Examples, rng: np.random.Generator) -> Tensor:
    """Build the network's input: drop the frame features of some examples, and state the optics of some."""
    count = len(batch["optics"])
    features = batch["features"].clone()
    has_no_frames = torch.tensor(rng.random(count) < _NO_FRAMES_FRACTION)
    features[has_no_frames, :, _FRAME_COLUMNS] = 0

    true_cutoffs = batch["optics"][:, 1].nan_to_num(0).numpy()
    is_wrong = rng.random(count) < _WRONG_OPTICS_FRACTION
    large_errors = rng.normal(0, _WRONG_LOG_CUTOFF_STD, count)
    small_errors = rng.normal(0, _RIGHT_LOG_CUTOFF_STD, count)
    is_stated = rng.random(count) < _STATED_OPTICS_FRACTION
    stated_cutoffs = np.where(is_stated, true_cutoffs * np.exp(np.where(is_wrong, large_errors, small_errors)), 0)
    stated_optics = np.array([optics_features(cutoff) for cutoff in stated_cutoffs])
    return torch.cat([features, torch.tensor(stated_optics)], dim=2)


def initial_weights(features: Tensor) -> dict[str, Tensor]:
    """Draw trainable layers, and take the fixed standardization from the (example, bin, feature) training set."""
    shapes = {
        "in": (3 * features.shape[2], _HIDDEN_CHANNELS),
        "rings": (_HIDDEN_CHANNELS, 1),
        "optics": (_HIDDEN_CHANNELS, NUM_OPTICS_OUTPUTS),
    }
    for block in range(NUM_BLOCKS):
        shapes[f"near{block}"] = (3 * _HIDDEN_CHANNELS, _HIDDEN_CHANNELS)
        shapes[f"far{block}"] = (2 * _HIDDEN_CHANNELS, _HIDDEN_CHANNELS)
    # The extra row is the bias.
    layers = {name: 0.5 * torch.randn(fan_in + 1, fan_out) / fan_in**0.5 for name, (fan_in, fan_out) in shapes.items()}
    # Start from a mild blur: the log MTF falls by softplus(-2) = 0.13 per bin.
    layers["rings"][-1] = -2
    for layer in layers.values():
        layer.requires_grad_()
    return layers | {"mean": features.mean((0, 1)), "spread": features.std((0, 1))}


def sample_batch(examples: Examples, progress: float, rng: np.random.Generator) -> Examples:
    """Draw training examples, with more of the pipeline's and fewer of the surrogate's as `progress` goes to 1."""
    from_pipeline = rng.random(_BATCH_SIZE) < np.interp(progress, (0, 1), _PIPELINE_FRACTION_RANGE)
    first = np.where(from_pipeline, _VALIDATION.stop, 0)
    stop = np.where(from_pipeline, len(examples["optics"]), FIRST_PIPELINE_SEED)
    indices = rng.integers(first, stop)
    return {name: values[indices] for name, values in examples.items()}


def train(examples: Examples, seed: int) -> dict[str, np.ndarray]:
    """Train one network with AdamW and a one-cycle schedule, and return its weights as float16."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    weights = initial_weights(augment(examples, rng))
    parameters = [weight for weight in weights.values() if weight.requires_grad]
    optimizer = torch.optim.AdamW(parameters, _MAX_LEARNING_RATE, weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, _MAX_LEARNING_RATE, _NUM_STEPS, pct_start=_WARM_UP_FRACTION
    )
    for step in range(1, _NUM_STEPS + 1):
        batch = sample_batch(examples, step / _NUM_STEPS, rng)
        features = augment(batch, rng)
        has_frames = features[:, 0, _FRAME_COLUMNS].any(dim=1)
        features += _FEATURE_NOISE_FRACTION * weights["spread"] * torch.randn(features.shape)

        optimizer.zero_grad()
        log_mtf, optics = forward(weights, features, torch)
        training_loss(log_mtf, optics, batch["powers"], batch["optics"], has_frames).backward()
        torch.nn.utils.clip_grad_norm_(parameters, _MAX_GRADIENT_NORM)
        optimizer.step()
        schedule.step()
        if step % (_NUM_STEPS // _NUM_VALIDATIONS) == 0:
            print_validation(weights, examples)
    return {name: weight.detach().numpy().astype(np.float16) for name, weight in weights.items()}


@torch.no_grad()
def print_validation(weights: dict[str, Tensor], examples: Examples) -> None:
    """Print the errors on the held-out examples, without stated optics."""
    features = functional.pad(examples["features"][_VALIDATION], (0, len(OPTICS_FEATURES)))
    log_mtf, _ = forward(weights, features, torch)
    regret_db, harm_db = excess_error_db(log_mtf, examples["powers"][_VALIDATION])
    median, ninetieth = np.percentile(regret_db, (50, 90))
    harmed_fraction = (harm_db > _MIN_HARM_DB).float().mean()
    print(
        f"Error above the best filter's: median {median:.2f} dB, 90th percentile {ninetieth:.2f} dB. "
        f"Made worse: {harmed_fraction:.1%}"
    )


def main(folder: Path) -> None:
    examples = load_examples(folder)
    ensemble = [train(examples, seed) for seed in range(_ENSEMBLE_SIZE)]
    stacked = {name: np.array([member[name] for member in ensemble]) for name in ensemble[0]}
    np.savez_compressed(WEIGHTS_FILE, **stacked)
    save_fingerprint()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
