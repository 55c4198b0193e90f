import os
import pickle

import pytest
from read_checks import FRAMES, RECORDING_NAMES, save_recording

import napari_turbulence as nt


@pytest.mark.parametrize("name", RECORDING_NAMES)
def test_reading_from_a_replaced_file_raises(tmp_path, name):
    save_recording(path := tmp_path / name, FRAMES)
    for file in path.iterdir() if path.is_dir() else [path]:
        os.utime(file, (0, 0))
    pickled = pickle.dumps(capture := nt.read(path))
    save_recording(path, FRAMES[::-1])
    for use in (lambda: nt.restore(capture), lambda: pickle.loads(pickled)):
        with pytest.raises(nt.InputError, match="changed since it was opened"):
            use()
