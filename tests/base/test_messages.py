import warnings

import numpy as np
import pytest

import napari_turbulence as nt
from napari_turbulence.base.messages import PLAIN_NOTE, MessageKind, merge_messages

DROPPED = MessageKind("Dropped {count:,} of {total:,} frames.")
SATURATED = MessageKind("{fraction:.0%} is saturated.", is_warning=True)


def merged(part_name, *messages_by_part):
    return [str(message) for message in merge_messages(part_name, messages_by_part)]


def test_numbers_with_separators_merge_into_one_range():
    parts = [DROPPED(count=1010, total=5000)], [DROPPED(count=2900, total=5000)], [DROPPED(count=900, total=5000)]
    assert merged("plane", *parts) == ["Dropped 900-2,900 of 5,000 frames."]


def test_messages_of_some_parts_say_which():
    first, second = [DROPPED(count=1, total=9)], [DROPPED(count=6, total=9), PLAIN_NOTE(text="Odd.")]
    assert merged("plane", first, second, []) == ["2 of 3 planes: Dropped 1-6 of 9 frames.", "Plane 1: Odd."]


def test_numbers_in_text_are_not_merged():
    parts = [PLAIN_NOTE(text="scan_001.tif is short.")], [PLAIN_NOTE(text="scan_002.tif is short.")]
    assert merged("plane", *parts) == ["Plane 0: scan_001.tif is short.", "Plane 1: scan_002.tif is short."]


def test_numbers_that_print_alike_are_one_number():
    assert merged("plane", [SATURATED(fraction=0.101)], [SATURATED(fraction=np.float32(0.099))]) == [
        "10% is saturated."
    ]


def test_merged_windows_merge_again_over_planes_and_stay_warnings():
    def plane(*fractions):
        return merge_messages("time window", [[SATURATED(fraction=one)] if one else [] for one in fractions])

    (message,) = merge_messages("plane", [plane(0.1, 0.2, 0, 0), plane(0.3, 0.4, 0.5, 0)])
    assert str(message) == "2-3 of 4 time windows: 10%-50% is saturated."
    assert message.kind.is_warning


def test_a_kind_that_one_part_reports_twice_is_kept_twice():
    twice = [DROPPED(count=1, total=9), DROPPED(count=5, total=9)]
    assert merged("plane", twice, twice) == ["Dropped 1 of 9 frames.", "Dropped 5 of 9 frames."]


@pytest.mark.parametrize("function", [nt.prepare, nt.restore, nt.stabilize_video])
def test_warnings_are_attributed_to_the_caller(function):
    noise = np.random.default_rng(0).normal(size=(12, 48, 48))
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(noise)
    assert [(str(warning.message), warning.filename) for warning in caught] == [(result.warnings[0], __file__)]
