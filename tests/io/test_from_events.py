import numpy as np
import pytest

import xdelay


def marked(recording):
    return [np.flatnonzero(row).tolist() for row in recording["signal"].values]


def test_seconds_samples_and_timedeltas_mark_the_same_samples():
    expected = [[1, 25, 29], []]
    assert marked(xdelay.from_events({"a": [0.285, 0.01, 0.254], "b": []}, 100)) == expected
    assert marked(xdelay.from_events({"a": [29, 1, 25], "b": []}, 100, unit="samples")) == expected
    times = np.array([10, 250, 290], "m8[ms]")
    assert marked(xdelay.from_events({"a": times, "b": []}, 100, unit="samples")) == expected


def test_events_on_both_sides_of_a_block_boundary():
    times = [0, 2**19 - 1, 2**19, 2**20 + 3]
    recording = xdelay.from_events({"a": times, "b": [7]}, 1000, unit="samples")
    assert recording["signal"].chunks[1] == (2**19, 2**19, 4)
    assert marked(recording) == [times, [7]]


def test_a_long_recording_is_lazy_and_labelled(no_compute):
    start = np.datetime64("2024-03-01T22:00")
    recording = xdelay.from_events({"a": [1], "b": [2]}, 30_000, duration="10h", start=start)
    result = xdelay.event_delay(recording, window="1min")
    assert recording.sizes["time"] == 36_000 * 30_000
    assert result["window"].values[-1] == np.datetime64("2024-03-02T07:59")


@pytest.mark.parametrize(
    ("times", "keywords", "message"),
    [
        ([1, 2], {}, "must map channel names"),
        ({"a": [1]}, {"unit": "ms"}, "unit='ms'"),
        ({"a": [-1]}, {}, "holds -1"),
        ({"a": [np.nan]}, {}, "holds nan"),
        ({"a": [1e9]}, {}, "unit='s' is right"),
        ({"a": ["1"]}, {}, "flat list"),
        ({"a": [True, False]}, {}, "flat list"),
        ({"a": [1, 1.001]}, {}, "Two events of 'a' fall on the sample at 1 s"),
        ({"a": [1]}, {"duration": "1s"}, "give from 101"),
        ({"a": [1]}, {"start": "noon"}, "start='noon'"),
    ],
)
def test_no_event_is_lost_or_misread(times, keywords, message):
    with pytest.raises(ValueError, match=message):
        xdelay.from_events(times, 100, **keywords)
