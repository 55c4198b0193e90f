"""Vectors layers as motion, without a viewer."""

import numpy as np
import pytest
from napari.layers import Image, Layer, Points, Vectors
from shaken import INNER, SHIFTS, shaken, still

import napari_turbulence as nt

CORNERS = [(y, x) for y in (0, 79) for x in (0, 95)]
ARROWS = np.array([[(t, *corner), (0, *shift)] for t, shift in enumerate(SHIFTS) for corner in CORNERS], float)


def layers_of(result):
    return [Layer.create(*data) for data in nt.to_layers(result)]


@pytest.mark.parametrize(
    "vectors",
    [
        Vectors(ARROWS, scale=(0.5, 2, 3), translate=(4, 10, -20)),
        Vectors(ARROWS, scale=(1, 2, 3), translate=(0, 10, -20)),
        Vectors(ARROWS * (0.5, 2, 3) + [(4, 10, -20), (0, 0, 0)]),
    ],
    ids=["same transform", "frame numbers", "world coordinates"],
)
def test_external_vectors_reach_the_frames_through_both_transforms(vectors):
    recording = Image(shaken(), scale=(0.5, 2, 3), translate=(4, 10, -20))
    warped = np.asarray(nt.warp(recording, vectors))
    np.testing.assert_allclose(warped[INNER], np.broadcast_to(still(), warped.shape)[INNER], atol=0.01)


@pytest.mark.parametrize(
    ("motion", "words"),
    [
        (Vectors(ARROWS[:-4]), "must cover the frames 0 to 11"),
        (Vectors(ARROWS[:4]), "must cover the frames 0 to 11"),
        (Vectors(np.add(ARROWS, [(0, 0, 0), (1, 0, 0)])), "point into other frames"),
        (Vectors(ARROWS, translate=(0, 500, 0)), "no vector"),
        (Vectors(ndim=3), "no vectors"),
        (Points(ARROWS[:, 0]), "must be a Vectors layer"),
    ],
)
def test_external_vectors_that_do_not_fit_are_refused(motion, words):
    with pytest.raises(nt.InputError, match=words):
        nt.warp(Image(shaken()), motion)


def test_edit_of_one_channel_is_refused_and_of_all_channels_counts():
    channels = nt.read(np.stack([shaken(), shaken(1)], axis=1), axes="TCYX")
    _, motion = layers_of(nt.stabilize_video(channels, model="shift"))
    motion.data[motion.data[:, 0, 1] == 0, 1] = 0
    with pytest.raises(nt.InputError, match="differ between channels"):
        nt.warp(channels, motion)
    motion.data[:, 1] = 0
    np.testing.assert_array_equal(nt.warp(channels, motion), channels)


def test_frames_that_may_be_raw_or_a_stages_input_are_refused():
    kept = nt.subsample(nt.prepare(shaken()).frames, keep=6).frames
    stable, motion = layers_of(nt.stabilize_internal(kept, model="shift"))
    np.testing.assert_array_equal(nt.warp(kept, motion), stable.data)
    with pytest.raises(nt.InputError, match="raw or the input"):
        nt.warp(np.asarray(kept), motion)
    with pytest.raises(nt.InputError, match="aligned already"):
        nt.warp(stable, motion)


def test_edited_frames_keep_their_alignment():
    prepared = nt.prepare(shaken(), equalize=False)
    frames = layers_of(prepared)[0]
    stable, motion = layers_of(nt.stabilize_internal(prepared.frames, model="shift"))
    frames.data = np.asarray(frames.data) - 20
    np.testing.assert_allclose(
        np.asarray(nt.warp(frames, motion))[INNER], np.asarray(stable.data)[INNER] - 20, atol=0.01
    )
