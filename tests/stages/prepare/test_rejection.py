"""Rejection of unusable frames."""

import numpy as np
from recordings import disc, noisy, scene, turbulent

import napari_turbulence as nt


def test_frames_that_the_planet_has_left_are_dropped():
    prepared = nt.prepare(noisy([disc(36, 30 + 3 * t) for t in range(36)]))
    assert set(range(16)) <= set(prepared.indices) <= set(range(27))
    assert np.ptp(prepared.shifts[:, 1] - 3 * prepared.indices) == 0
    assert prepared.notes[0].startswith(f"Dropped {36 - len(prepared.indices)} of 36 frames: ")


def test_blank_corrupt_and_truncated_frames_are_dropped_with_their_reasons():
    frames = turbulent().copy()
    frames[0], frames[3], frames[7] = 0, np.nan, np.random.default_rng(0).random((80, 96))
    frames[9, 50:] = 0
    reasons = {number: reason.split(" (")[0] for number, reason in nt.prepare(frames).dropped.items()}
    assert reasons == {0: "blank", 3: "blank", 7: "unlike the rest", 9: "cut off"}


def test_turbulence_alone_drops_no_frames():
    assert not nt.prepare(nt.simulate(scene(), count=20).frames).dropped
