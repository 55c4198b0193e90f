import pytest
import tifffile
from read_checks import TWO_CHANNELS, VOLUMES, assert_reads

import napari_turbulence as nt


@pytest.fixture
def prairie(tmp_path):
    (folder := tmp_path / "T-1").mkdir()
    sequences = ""
    for t in range(4):
        sequences += '<Sequence type="TSeries ZSeries Element">'
        for z in range(3):
            names = [f"T-1_Cycle{t + 1:05}_Ch{c + 1}_{z + 1:06}.ome.tif" for c in range(2)]
            listed = "".join(f'<File channel="{c + 1}" filename="{name}"/>' for c, name in enumerate(names))
            sequences += f'<Frame absoluteTime="{2 * t + z / 4}">{listed}</Frame>'
            for c, name in enumerate(names):
                tifffile.imwrite(folder / name, VOLUMES[t, z, c])
        sequences += "</Sequence>"
    (folder / "T-1.xml").write_text(f"<PVScan>{sequences}</PVScan>")
    return folder


def test_xml_defines_volumes_and_an_incomplete_last_one_is_skipped(prairie):
    assert assert_reads(prairie, VOLUMES, "TZCYX").interval == 2
    (prairie / "T-1_Cycle00004_Ch2_000003.ome.tif").unlink()
    assert "using the 3 that are complete" in assert_reads(prairie, VOLUMES[:3], "TZCYX").notes[0]


def test_cycles_are_ambiguous_without_the_xml(prairie):
    (prairie / "T-1.xml").unlink()
    with pytest.raises(nt.InputError, match="volumes or consecutive time series"):
        nt.read(prairie)
    assert_reads(prairie, VOLUMES, "TZCYX", axes="TZCYX")


def test_one_multipage_file_per_channel(tmp_path):
    for c in range(2):
        tifffile.imwrite(
            tmp_path / f"T_Cycle00001_Ch{c + 1}_000001.ome.tif", VOLUMES[:, 0, c], photometric="minisblack"
        )
    assert_reads(tmp_path, VOLUMES[:, 0], "TCYX")


def test_truncated_xml_and_a_subset_of_the_files_are_accepted(tmp_path):
    text = '<PVScan><Sequence type="TSeries Timed Element">'
    for at, pair in enumerate(TWO_CHANNELS):
        text += "<Frame>"
        for channel, image in enumerate(pair, 1):
            tifffile.imwrite(file := tmp_path / f"T_Cycle00001_Ch{channel}_{at + 1:06}.ome.tif", image, ome=False)
            text += f'<File channel="{channel}" channelName="dye {channel}" filename="{file.name}"/>'
        text += "</Frame>"
    (tmp_path / "T.xml").write_text(text.rpartition("<Frame>")[0] + "<Fra")
    info = assert_reads(tmp_path, TWO_CHANNELS[:11])
    assert (info.channels, info.notes) == (("dye 1", "dye 2"), ("Skipped 2 files that T.xml does not list.",))
    assert_reads(sorted(tmp_path.glob("*Ch2*")), TWO_CHANNELS[:11, 1])
