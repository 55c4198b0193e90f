"""The shipped weights are valid only for the features and the architecture that they were trained with."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from napari_turbulence.numerics.blur import network
from napari_turbulence.numerics.blur.features import FRAME_FEATURES, IMAGE_FEATURES, OPTICS_FEATURES

FEATURE_NAMES = IMAGE_FEATURES + FRAME_FEATURES + OPTICS_FEATURES
REFIT = (
    "Undo the change, or refit the network with `python scripts/blur_fit/fit.py FOLDER`, which rewrites both "
    "weights.npz and weights_fingerprint.npz."
)


@pytest.fixture(scope="module")
def fingerprint():
    """The module that the training script records the fingerprint with."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[3] / "scripts/blur_fit/fingerprint.py")))


@pytest.fixture(scope="module")
def recorded(fingerprint):
    with np.load(fingerprint.FINGERPRINT_FILE) as file:
        return dict(file)


def test_the_features_are_those_that_the_weights_were_fitted_on(fingerprint, recorded):
    features = fingerprint.probe_features()
    assert features.shape == recorded["features"].shape, f"The number of bins or features has changed. {REFIT}"
    errors = np.abs(features - recorded["features"]).max(axis=(0, 1))
    is_unchanged = errors <= fingerprint.FEATURE_TOLERANCE
    changed = [name for name, unchanged in zip(FEATURE_NAMES, is_unchanged, strict=True) if not unchanged]
    assert not changed, f"weights.npz was fitted on another definition of {', '.join(changed)}. {REFIT}"


def test_the_weights_are_those_that_were_fitted_on_the_features(fingerprint, recorded):
    assert fingerprint.weights_digest() == recorded["weights_sha256"].item(), (
        f"weights.npz has changed without its fingerprint. {REFIT}"
    )


def test_the_architecture_is_the_one_that_the_weights_were_fitted_in(recorded):
    log_mtf, optics = network.predict(recorded["features"])
    message = f"The network gives other outputs for the same features. {REFIT}"
    np.testing.assert_allclose(log_mtf, recorded["log_mtf"], rtol=0, atol=1e-3, err_msg=message)
    np.testing.assert_allclose(optics, recorded["optics"], rtol=0, atol=1e-3, err_msg=message)


def test_the_probes_exercise_every_feature(fingerprint, recorded):
    spreads = recorded["features"].std(axis=(0, 1))
    assert spreads.min() > 20 * fingerprint.FEATURE_TOLERANCE, f"{FEATURE_NAMES[spreads.argmin()]} hardly varies."
