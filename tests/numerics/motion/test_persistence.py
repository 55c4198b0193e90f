import numpy as np
import pytest
from recordings import wave

from napari_turbulence.numerics.motion.persistence import persistent_deformation

SIZE = (70, 82)


def test_a_growing_deformation_persists():
    fields = [wave(SIZE, amplitude) for amplitude in np.linspace(0, 2, 24)]
    assert persistent_deformation(fields) == pytest.approx(2.5, abs=0.3)


def test_turbulence_and_drift_do_not():
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, 24)
    assert persistent_deformation([wave(SIZE, 2, phase) + np.float32(t) for t, phase in enumerate(phases)]) == 0
