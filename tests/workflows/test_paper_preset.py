"""The paper preset as a whole."""

from functools import cache, partial

import numpy as np
import pytest
from recordings import disc, noisy, psnr, texture
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.stages.deblur import solve
from napari_turbulence.stages.fuse import fallback
from napari_turbulence.stages.fuse import stage as fuse_stage
from napari_turbulence.workflows import batch

TRUTH = texture(grain=2)


@cache
def all_severe():
    return nt.simulate(TRUTH, count=24, mild_share=0, seed=1).frames


def test_frames_that_are_distorted_alike_give_more_than_their_mean():
    result = nt.restore(all_severe(), preset="paper")
    assert len(result.indices) > 12
    assert psnr(result.image, TRUTH) > psnr(all_severe().mean(axis=0), TRUTH) + 2


def test_a_given_alpha_is_used_as_it_is():
    low, high = (nt.subsample(all_severe(), preset="paper", alpha=alpha) for alpha in (340, 440))
    assert len(low.indices) == 2
    counts = np.arange(len(low.energy)) + 2
    np.testing.assert_allclose(high.energy - low.energy, 100 * (1 - np.exp(-0.1 * counts)))


def test_mild_distortion_gets_the_alpha_of_the_paper():
    frames = noisy([TRUTH] * 30)
    default, given = (nt.subsample(frames, preset="paper", alpha=alpha) for alpha in (None, 340))
    np.testing.assert_array_equal(default.energy, given.energy)


@pytest.mark.parametrize(("selection", "status"), [("adaptive", "skipped"), ("energy", "failed")])
def test_a_batch_tells_alpha_340_from_the_default_only_where_it_has_an_effect(tmp_path, selection, status):
    np.save(tmp_path / "capture.npy", all_severe()[:6])
    for alpha, expected in ((340, "restored"), (None, status)):
        recipe = nt.Recipe("fast", {"selection": selection, "alpha": alpha})
        (outcome,) = nt.restore_batch(tmp_path / "capture.npy", tmp_path / "results", recipe=recipe)
        assert outcome.status == expected


def test_stars_get_no_photometric_correction(monkeypatch):
    monkeypatch.delattr(fuse_stage, "match_recorded_fluxes")
    monkeypatch.delattr(solve, "Apertures")
    stars = ndimage.gaussian_filter(disc(20, 30, 1) + disc(50, 70, 1) / 2, 1.5)
    image = nt.restore(noisy([stars] * 6, 0.001), preset="paper").image
    assert image[10:30, 20:40].sum() == pytest.approx(2 * image[40:60, 60:80].sum(), rel=0.1)


def test_an_image_that_falls_back_whole_says_so_and_gets_no_detail(monkeypatch):
    frames = nt.prepare(np.array([TRUTH] + [ndimage.gaussian_filter(TRUTH, 1)] * 7), drop_bad=False).frames
    assert nt.fuse(frames, preset="paper").detail.any()
    monkeypatch.setattr(fallback, "_lost_detail_mask", lambda stacked, _: np.indices(stacked.shape[:2])[1] > 20)
    with pytest.warns(nt.TurbulenceWarning, match="lost detail"):
        fused = nt.fuse(frames, preset="paper")
    assert any("all of it is the plain mean" in note for note in fused.notes)
    assert not fused.detail.any()


def test_a_batch_that_was_finished_with_the_fixed_default_alpha_is_skipped(tmp_path, monkeypatch):
    np.save(tmp_path / "capture.npy", all_severe()[:6])

    def run(**options):
        recipe = nt.Recipe("fast", {"selection": "energy", **options})
        return nt.restore_batch(tmp_path / "capture.npy", tmp_path / "results", recipe=recipe)[0].status

    with monkeypatch.context() as patch:
        patch.setattr(batch, "_job_signature", partial(batch._job_signature, has_fixed_alpha=True))
        assert run() == "restored"
    assert [run(), run(alpha=340), run(alpha=400)] == ["skipped", "skipped", "failed"]
