import os
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from distributed import Client, LocalCluster, WorkerPlugin

import napari_turbulence as nt
from napari_turbulence.cli import main

FAST = nt.Recipe("fast")


def statuses(inputs, folder, recipe=FAST, **settings):
    return [outcome.status for outcome in nt.restore_batch(inputs, folder, recipe=recipe, **settings)]


def assert_outputs_match_their_inputs(outcomes):
    for outcome in outcomes:
        # A worker has fewer BLAS threads, which sum in another order.
        np.testing.assert_allclose(tifffile.imread(outcome.target), FAST.restore(outcome.source).image, rtol=1e-5)


def test_inputs_with_the_same_file_name_get_distinct_outputs(night, tmp_path):
    outcomes = nt.restore_batch(tmp_path / "night/*/*.ser", tmp_path / "out", recipe=FAST)
    assert [outcome.target.name for outcome in outcomes] == ["east_moon.tif", "mars.tif", "west_moon.tif"]
    assert_outputs_match_their_inputs(outcomes)


def test_another_input_with_the_same_file_name_is_not_skipped_in_a_later_run(night, tmp_path):
    outcomes = [nt.restore_batch([path], tmp_path / "out", recipe=FAST)[0] for path in night[:2]]
    assert_outputs_match_their_inputs(outcomes)


def test_bad_capture_does_not_stop_the_rest(night, tmp_path):
    night[0].write_bytes(b"short")
    assert statuses([*night, tmp_path / "gone.ser"], tmp_path / "out") == ["failed", "restored", "restored", "failed"]


def test_killed_run_resumes(night, tmp_path):
    script = """
import os, sys, napari_turbulence as nt
def die(step, done, total):
    if step.startswith("2/3") and step.endswith("Stacking"):
        os._exit(9)
nt.restore_batch(sys.argv[2:], sys.argv[1], recipe=nt.Recipe("fast"), progress=die)
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "out", *night]).returncode == 9
    assert statuses(night, tmp_path / "out") == ["skipped", "restored", "restored"]


def test_only_intact_and_up_to_date_outputs_are_skipped(night, tmp_path):
    out = tmp_path / "out"
    cut, edited, _ = (outcome.target for outcome in nt.restore_batch(night, out, recipe=FAST))
    cut.write_bytes(cut.read_bytes()[:1000])
    edited.write_bytes(own := edited.read_bytes() + b"the user's edit")
    assert statuses(night, out) == ["restored", "failed", "skipped"]
    assert edited.read_bytes() == own
    assert statuses(night[:1], out, nt.Recipe("fast", {"keep": 3})) == ["failed"]
    night[2].write_bytes(night[0].read_bytes() + b"more")
    assert statuses(night[2:], out) == ["failed"]
    assert statuses(night, out, overwrite=True) == ["restored"] * 3


@pytest.fixture
def client(tmp_path):
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path / "dask"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as connected:
        yield connected


def test_dask_cluster_gives_the_same_images_although_a_worker_dies(night, tmp_path, client):
    marker = tmp_path / "died"

    class DieOnceWhileFusing(WorkerPlugin):
        def setup(self, worker):

            from napari_turbulence.workflows.stage_table import STAGES, Stage

            fuse = STAGES["fuse"].function

            def fatal(*arguments, **options):
                if marker.exists():
                    return fuse(*arguments, **options)
                marker.touch()
                os._exit(9)

            STAGES["fuse"] = Stage("fuse", fatal)

    client.register_plugin(DieOnceWhileFusing())
    outcomes = nt.restore_batch(night, tmp_path / "out", recipe=FAST, client=client)
    assert marker.exists()
    assert_outputs_match_their_inputs(outcomes)

    flags = ["-o", str(tmp_path / "again"), "--preset", "fast", "--scheduler", client.scheduler.address]
    assert main(["restore", str(night[2]), *flags]) == 0
    assert (tmp_path / "again/mars.tif").read_bytes() == outcomes[2].target.read_bytes()
