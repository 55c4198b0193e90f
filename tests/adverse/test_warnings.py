"""The product checks its own work, and says so wherever a user would look."""

import numpy as np
import pytest
from mishaps import SIZE, drifting, ground, inner
from recordings import noisy, ser_bytes, turbulent

import napari_turbulence as nt
from napari_turbulence.cli import main
from napari_turbulence.stacks.fields import as_fields


def nothing_shared(kind, seed=0):
    tiles = [inner(ground(50 * seed + n)) for n in range(20)]
    return noisy(tiles if kind == "tiles" else np.full((20, *SIZE), 0.5), 0.02, seed)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("kind", ["noise", "tiles"])
def test_frames_that_share_no_scene_give_their_plain_mean_and_a_warning(kind, seed):
    frames = nothing_shared(kind, seed)
    with pytest.warns(nt.TurbulenceWarning, match="share no scene") as heard:
        result = nt.restore(frames)
    np.testing.assert_allclose(result.image, frames.mean(axis=0), atol=1e-5)
    assert result.record["warnings"] == list(result.warnings) == [str(heard[0].message)]


@pytest.mark.parametrize("seed", [0, 1])
def test_an_alignment_that_did_harm_is_undone(seed):
    frames = nt.prepare(drifting(seed, 16, 0.1)[0]).frames
    wrong = as_fields(np.broadcast_to(noisy(np.zeros((16, 1, 1, 2)), 3, seed), (16, *SIZE, 2)))
    with pytest.warns(nt.TurbulenceWarning, match="only the drift was removed"):
        fused = nt.fuse(frames.warp(wrong))
    np.testing.assert_array_equal(fused.low_rank, nt.fuse(frames).low_rank)


def test_the_command_and_the_batch_summary_say_warning(tmp_path, capsys):
    for name, frames in {"cap": nothing_shared("noise"), "good": turbulent()}.items():
        (tmp_path / f"{name}.ser").write_bytes(ser_bytes((frames * 50_000).astype(np.uint16)))
    for command, name, count in (("restore", "cap", 1), ("stabilize", "cap", 1), ("restore", "good", 0)):
        assert main([command, str(tmp_path / f"{name}.ser"), "-o", str(tmp_path / "out.tif"), "--overwrite"]) == 0
        assert sum(line.startswith("Warning: ") for line in capsys.readouterr().err.splitlines()) == count
    assert main(["restore", str(tmp_path / "*.ser"), "-o", str(tmp_path / "all")]) == 0
    assert capsys.readouterr().err.endswith("2 restored, 0 skipped, 0 failed; 1 with a warning.\n")


@pytest.mark.filterwarnings("ignore::napari_turbulence.TurbulenceWarning")
def test_the_widgets_show_a_warning_at_its_stage(bench):
    bench.add_recording(nothing_shared("noise"))
    assert "Warning: The frames share no scene" in bench.run("Restore").status.value
    pipeline = bench.open("Pipeline")
    assert [row.state.value for row in pipeline.rows.values()] == ["warning", *["done"] * 6]
