import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from xdelay.core.recording import make_recording
from xdelay.preprocessing import cells
from xdelay.preprocessing.reference import average_reference, bipolar_reference

X = np.random.default_rng(0).normal(size=(5, 3000))
LABELS = ["TL01", "TL02", "TL03", "TR02", "TR01"]


def recording(values=X, labels=LABELS):
    return make_recording(values, labels, 200, leading_dims=["trial"][: values.ndim - 2])


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(cells, "BLOCK_SAMPLES", 4000)


def test_average():
    assert_allclose(average_reference(recording()).signal, X - X.mean(0), atol=1e-14)
    result = average_reference(recording(), exclude="tr01")
    assert_allclose(result.signal, [*(X[:4] - X[:4].mean(0)), X[4]], atol=1e-14)
    assert json.loads(result.preprocessing) == [
        {"step": "average_reference", "channels": LABELS[:4]}
    ]


def test_the_average_is_of_the_channels_present():
    values = X.copy()
    values[0, 100:200] = np.nan
    assert_allclose(
        average_reference(recording(values)).signal, values - np.nanmean(values, 0), atol=1e-14
    )


def test_bipolar_neighbours():
    data = recording().assign_coords(side=("channel", list("lllrr")))
    result = bipolar_reference(data)
    assert result.channel.values.tolist() == ["TL01-TL02", "TL02-TL03", "TR01-TR02"]
    assert result.side.values.tolist() == list("llr")
    assert_array_equal(result.signal, X[[0, 1, 4]] - X[[1, 2, 3]])


def test_bipolar_names_of_a_clinical_export():
    labels = ["POL A'9-Ref", "POL A'10-Ref", "POL A10-Ref", "POL A11-Ref", "ECG"]
    with pytest.warns(UserWarning, match="'ECG' have no neighbour"):
        assert_array_equal(
            bipolar_reference(recording(labels=labels)).signal, X[[0, 2]] - X[[1, 3]]
        )


def test_bipolar_pairs():
    assert_array_equal(bipolar_reference(recording(), [("tr01", "TL01")]).signal, X[[4]] - X[[0]])


@pytest.mark.parametrize("step", [average_reference, bipolar_reference])
def test_a_constant_stretch_does_not_become_a_copy_of_others(step):
    values = X.copy()
    values[0, 750:850] = 9  # Across the edge of a block.
    first = step(recording(values)).signal[0].values
    assert_array_equal(np.flatnonzero(np.diff(first) == 0), np.r_[750:849])


@pytest.mark.parametrize("step", [average_reference, bipolar_reference])
def test_chunks_and_trials_change_no_bit(step):
    trials = np.stack([X, X[::-1]])
    chunked = recording(trials).chunk(trial=2, channel=2, time=701)
    assert_array_equal(step(chunked).signal, [step(recording(x)).signal for x in trials])
    assert_array_equal(chunked.signal, [X, X[::-1]])


@pytest.mark.parametrize("step", [average_reference, bipolar_reference])
def test_units_must_agree(step, no_compute):
    step(recording().assign_coords(unit=("channel", ["uV", "µV", "uV", "", "uV"])))
    with pytest.raises(ValueError, match=r"different units.*'TR01' in mV"):
        step(recording().assign_coords(unit=("channel", ["uV"] * 4 + ["mV"])))


def test_bad_arguments():
    with pytest.raises(ValueError, match="at least 2 channels"):
        average_reference(recording(), exclude=LABELS[1:])
    with pytest.raises(ValueError, match="scalp montage"):
        bipolar_reference(recording(labels=["F3", "F4", "Cz", "P3", "P4"]))
    for pairs in (["TL01", "TL02"], [], [("TL01", "TL01")], [("TL01", "TL02")] * 2):
        with pytest.raises(ValueError, match="pairs"):
            bipolar_reference(recording(), pairs)
    with pytest.raises(KeyError, match="no channel 'X'"):
        bipolar_reference(recording(), [("TL01", "X")])
