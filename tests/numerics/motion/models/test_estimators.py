import numpy as np
import pytest
from recordings import rms, texture

from napari_turbulence.numerics.motion.models import LineScanEstimator, RigidEstimator, TranslationEstimator
from napari_turbulence.numerics.motion.warping import warp_image

SIZE = (96, 112)


def recover(model, parameters, initial_shift=None):
    """Estimate the motion between a frame and a template that is the frame warped by known parameters."""
    frame = texture(*SIZE)
    template = warp_image(frame, model.to_field(parameters, SIZE))
    return model(template, frame).estimate(frame, initial_shift)


@pytest.mark.parametrize(("shift", "initial_shift"), [((0.4, -0.7), None), ((3.3, -5.6), np.array([3.0, -5.0]))])
def test_a_known_translation_is_recovered(shift, initial_shift):
    parameters = np.array([*shift, 0])
    np.testing.assert_allclose(recover(TranslationEstimator, parameters, initial_shift), parameters, atol=0.05)


@pytest.mark.parametrize("angle", [0, 0.3, -1.2, 2.6])
def test_a_known_rigid_motion_is_recovered_at_any_angle(angle):
    estimate = recover(RigidEstimator, np.array([2.5, -4.2, angle]))
    np.testing.assert_allclose(estimate[:2], (2.5, -4.2), atol=0.1)
    assert estimate[2] == pytest.approx(angle, abs=0.003)


def test_a_blank_frame_has_no_rigid_motion():
    estimator = RigidEstimator(texture(*SIZE), texture(*SIZE))
    assert np.isnan(estimator.estimate(np.zeros(SIZE, np.float32))).all()


def test_known_line_shifts_are_recovered():
    lines = np.arange(SIZE[0])
    field = np.stack([2 * np.sin(lines / 15), 5 * np.cos(lines / 12)], axis=-1).astype(np.float32)[:, None]
    assert rms((recover(LineScanEstimator, field) - field)[8:-8]) < 0.2
