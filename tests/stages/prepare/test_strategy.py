"""The choice of the motion strategy."""

import pytest

from napari_turbulence.stacks.analysis import MotionStrategy
from napari_turbulence.stages.prepare.strategy import choose_strategy


@pytest.mark.parametrize(
    ("has_scene", "is_sequential", "has_sparse_activity", "expected"),
    [
        (False, False, False, MotionStrategy.NONE),
        (False, True, True, MotionStrategy.NONE),
        (True, True, False, MotionStrategy.SEQUENTIAL),
        (True, True, True, MotionStrategy.SEQUENTIAL),
        (True, False, True, MotionStrategy.SPARSE_ACTIVITY),
        (True, False, False, MotionStrategy.TEMPLATE),
    ],
)
def test_findings_take_precedence_in_the_order_of_the_arguments(
    has_scene, is_sequential, has_sparse_activity, expected
):
    assert choose_strategy(has_scene, is_sequential, has_sparse_activity) is expected
