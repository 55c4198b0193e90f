import numpy as np
from recordings import disc, noisy, texture, wave

from napari_turbulence.numerics.motion.moving_objects import IntensityEnvelope
from napari_turbulence.numerics.motion.warping import warp_image

SIZE = (72, 96)


def test_an_object_is_detected_and_distortion_is_not():
    *frames, last = noisy([warp_image(0.2 * texture(*SIZE), wave(SIZE, 3, phase)) for phase in range(10)])
    envelope = IntensityEnvelope.from_frames(np.array(frames))
    assert envelope.detect_moving_objects(last) is None
    mask = envelope.detect_moving_objects(np.float32(last + disc(30, 40, 6, SIZE)))
    assert mask[26:35, 36:45].all()
    assert not mask[:, 56:].any()
