"""The command line: its results, messages and exit statuses."""

import signal
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import tifffile
from drifting_scenes import frames_without_common_scene
from recordings import counts, ser_bytes, turbulent

import napari_turbulence as nt
from napari_turbulence.cli import commands, main
from napari_turbulence.workflows import recipe


@pytest.fixture
def command(capsys, night, monkeypatch):
    """Run a command line in the folder of mars.ser, and return its exit status and the lines of stderr."""
    monkeypatch.chdir(night[2].parent)
    return lambda line: (main(line.split()), capsys.readouterr().err.splitlines())


def test_installed_command_gives_the_same_image_as_restore(night, tmp_path):
    program = Path(sys.executable).with_name("napari-turbulence")
    subprocess.run([program, "restore", night[0], "-o", tmp_path / "a.tif"], check=True)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), nt.restore(counts()[:8]).image)


def test_flags_override_a_recipe(command):
    nt.Recipe("fast", {"keep": 3, "strength": 0.2}).save("r.json")
    np.save("dark.npy", dark := counts()[0] // 50)
    assert (
        command("restore mars.ser -o a.tif --recipe r.json --keep 4 --no-drift --roi 0 0 40 50 --dark dark.npy")[0] == 0
    )
    expected = nt.restore(
        counts()[2:10], preset="fast", keep=4, strength=0.2, drift=False, roi=(0, 0, 40, 50), dark=dark
    )
    np.testing.assert_array_equal(tifffile.imread("a.tif"), expected.image)


def test_dropped_frames_are_reported(command):
    np.save("a.npy", np.concatenate([counts()[:6], 0 * counts()[:2]]))
    status, lines = command("restore a.npy -o a.png --keep 4")
    assert (status, lines) == (0, ["Dropped 2 of 8 frames: 2 blank.", "Wrote a.png from 4 of 8 frames."])


def test_terminal_gets_a_progress_bar(command, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert any(line.startswith("Checking frames") and "%|" in line for line in command("restore mars.ser -o a.tif")[1])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gone.ser -o a.tif", "gone.ser: it cannot be read"),
        ("mars.ser -o a.jpg", "a.jpg: this cannot be written"),
        ("mars.ser -o nowhere/a.tif", "a.tif: it cannot be written"),
        ("mars.ser -o old.tif", "--overwrite"),
        ("old.tif -o old.tif --overwrite", "it is an input"),
        ("mars.ser -o old.tif --overwrite --dark old.tif", "it is an input"),
        ("mars.ser -o a.tif --strength 9", "strength must be"),
        ("mars.ser -o a.tif --preset best", "invalid choice"),
        ("mars.ser moon.ser -o a.tif", "output folder"),
        ("mars.ser", "required"),
    ],
)
def test_invalid_arguments_give_a_one_line_error_before_processing(command, monkeypatch, line, message):
    monkeypatch.setattr(recipe, "restore", lambda *_, **__: pytest.fail("the work started"))
    Path("old.tif").write_text("old")
    status, (lines,) = command(f"restore {line}")
    assert status == 2
    assert message in lines
    assert sorted(path.name for path in Path().iterdir()) == ["mars.ser", "moon.ser", "old.tif"]


def test_error_during_processing_names_the_file(command):
    np.save("one.npy", counts()[0])
    status, (lines,) = command("restore one.npy -o a.tif")
    assert (status, lines.split(": ")[1]) == (2, "one.npy")


def test_batch_reports_which_inputs_failed(command):
    Path("moon.ser").write_text("short")
    status, lines = command("restore *.ser -o out --preset fast --format fits")
    assert (status, lines[-1]) == (1, "1 restored, 0 skipped, 1 failed.")
    assert lines[1].startswith(f"FAILED {Path.cwd() / 'moon.ser'}: it ends")
    assert Path("out/mars.fits").exists()


@pytest.mark.parametrize("name", ["steady.tif", "steady.ser"])
def test_stabilize_writes_every_frame(command, name):
    assert command(f"stabilize mars.ser -o {name}")[0] == 0
    np.testing.assert_allclose(nt.read(name), nt.stabilize_video(counts()[2:10]).frames, atol=0.5)


def test_stabilize_saves_the_motion_as_a_table_or_as_fields(command):
    stabilized = nt.stabilize_video(counts()[2:10])
    assert {command(f"stabilize mars.ser -o a.tif --overwrite --motion m.{kind}")[0] for kind in ("csv", "npz")} == {0}
    table = np.genfromtxt("m.csv", delimiter=",", names=True)
    assert table.dtype.names == ("frame", "dy", "dx", "confidence")
    np.testing.assert_allclose(np.transpose([table["dy"], table["dx"]]), stabilized.shifts, atol=0.001)
    np.testing.assert_array_equal(nt.read_fields("m.npz"), stabilized.fields)


def test_joined_files_are_one_recording_even_in_a_folder_with_brackets(command):
    Path("run[1]").mkdir()
    for number, part in {2: counts()[:4], 10: counts()[4:8]}.items():
        np.save(f"run[1]/part{number}.npy", part)
    assert command("restore run[1]/part*.npy --join -o a.tif")[0] == 0
    np.testing.assert_array_equal(tifffile.imread("a.tif"), nt.restore(counts()[:8]).image)


def test_sigterm_while_writing_leaves_no_temporary_file(command, monkeypatch):
    def terminate(step, done, total):
        if step == "Writing" and done == 3:
            assert len(list(Path().iterdir())) == 3
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(commands, "progress_bar", lambda: nullcontext(terminate))
    with pytest.raises(SystemExit, match="143"):
        command("stabilize mars.ser -o a.tif")
    assert sorted(path.name for path in Path().iterdir()) == ["mars.ser", "moon.ser"]


def test_warnings_are_printed_and_counted_in_the_batch_summary(tmp_path, capsys):
    for name, frames in {"cap": frames_without_common_scene("noise"), "good": turbulent()}.items():
        (tmp_path / f"{name}.ser").write_bytes(ser_bytes((frames * 50_000).astype(np.uint16)))
    for command, name, count in (("restore", "cap", 1), ("stabilize", "cap", 1), ("restore", "good", 0)):
        assert main([command, str(tmp_path / f"{name}.ser"), "-o", str(tmp_path / "out.tif"), "--overwrite"]) == 0
        assert sum(line.startswith("Warning: ") for line in capsys.readouterr().err.splitlines()) == count
    assert main(["restore", str(tmp_path / "*.ser"), "-o", str(tmp_path / "all")]) == 0
    assert capsys.readouterr().err.endswith("2 restored, 0 skipped, 0 failed; 1 with a warning.\n")
