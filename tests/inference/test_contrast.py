import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter

import xdelay
from xdelay.inference.results import contrast as module


def subjects(first, second, cells=3, shift=0.0):
    values = np.random.default_rng(0).normal(size=(first + second, cells))
    values[first:, 0] += shift
    group = ("subject", ["control"] * first + ["patient"] * second)
    return xr.DataArray(values, {"group": group}, ("subject", "channel"))


def staged(runs=12, length=10, shift=0.0, seed=0):
    stage = np.arange(runs).repeat(length) % 2
    values = lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(size=(4, stage.size)))
    values[0] += shift * stage
    return xr.DataArray(values.T, {"stage": ("window", stage)}, ("window", "channel"))


def test_one_cell_has_the_p_value_of_scipys_exact_test():
    data = subjects(5, 5, cells=1, shift=1.5)
    a, b = np.split(data.values[:, 0], 2)
    found = xdelay.contrast(data, "group")
    assert found.difference.item() == pytest.approx(b.mean() - a.mean())
    assert (found.attrs["first"], found.attrs["second"]) == ("control", "patient")
    welch = stats.ttest_ind(b, a, equal_var=False)
    assert found.statistic.item() == pytest.approx(stats.norm.isf(welch.pvalue / 2), rel=0.01)
    exact = stats.ttest_ind(b, a, equal_var=False, method=stats.PermutationMethod())
    assert found.p_value.item() == pytest.approx(exact.pvalue, abs=2 / 252)


def test_paired_p_values_are_those_of_the_largest_t_over_all_flips():
    values = np.random.default_rng(1).normal(size=(7, 2, 4)) + 10 * np.arange(7)[:, None, None]
    values[:, 1, 0] += 3
    data = xr.DataArray(values, {"drug": ["off", "on"]}, ("subject", "drug", "channel"))
    found, changes = xdelay.contrast(data, "drug", "subject"), values[:, 1] - values[:, 0]
    flips = np.array(list(itertools.product([1, -1], repeat=7)))[:, :, None]
    sizes = abs(stats.ttest_1samp(flips * changes, 0, axis=1).statistic)
    np.testing.assert_allclose(found.p_value, (sizes.max(axis=1)[:, None] >= sizes[0]).mean(axis=0))
    assert found.significant.values.tolist() == [True, False, False, False]

    stacked = data.stack(session=["subject", "drug"]).reset_index("session")
    xr.testing.assert_allclose(xdelay.contrast(stacked, "drug", "subject"), found)


def test_runs_of_windows_are_exchanged():
    found = xdelay.contrast(staged(shift=4), "stage")
    assert found.significant.values.tolist() == [True, False, False, False]
    assert found.p_value[0] == pytest.approx(2 / 924)
    assert found.attrs["exchanged"] == "6 run(s) of 0 and 6 of 1"


def test_windows_that_resemble_each_other_make_no_difference():
    found = [xdelay.contrast(staged(10, 8, seed=k), "stage").significant.any() for k in range(60)]
    assert np.mean(found) <= 0.1


def test_short_runs_of_skewed_values_between_long_ones_make_no_difference():
    label, rng = np.arange(13).repeat([60, 2] * 6 + [60]) % 2, np.random.default_rng(3)
    draws = [
        xr.DataArray(rng.exponential(size=(label.size, 50)), dims=("window", "cell"))
        for _ in range(30)
    ]
    found = [xdelay.contrast(data, label, n_permutations=99) for data in draws]
    assert np.mean([one.significant.any() for one in found]) <= 0.15
    np.testing.assert_allclose(found[0]["first"], draws[0][label == 0].mean("window"))


def test_blocks_that_resemble_their_neighbours_are_not_tested():
    with pytest.warns(UserWarning, match="give longer blocks"):
        assert xdelay.contrast(staged(2, 200), "stage", block=4).p_value.isnull().all()


def test_one_day_and_one_night_cannot_be_tested_unless_cut_into_blocks():
    data = staged(2, 200, shift=3)
    with pytest.warns(UserWarning, match=r"too few exchanges.*1 run\(s\) of 0.*4 of each.*block="):
        found = xdelay.contrast(data, "stage")
    assert found.p_value.isnull().all()
    assert not found.significant.any()
    np.testing.assert_allclose(
        found.difference, data[200:].mean("window") - data[:200].mean("window")
    )
    assert xdelay.contrast(data, "stage", block=40).significant.values.tolist() == [1, 0, 0, 0]


def test_labels_for_each_subject_with_missing_ones_and_a_third():
    rng = np.random.default_rng(2)
    stage = rng.choice(np.array(["wake", "N2", "REM", None]), (8, 30))
    values = rng.normal(size=(8, 30)) + 3 * (stage == "N2") - 50 * (stage == "REM")
    values[0, stage[0] == "wake"] = np.nan
    dims = ("subject", "window")
    data = xr.DataArray(values, {"stage": (dims, stage)}, dims)
    found = xdelay.contrast(data, "stage", "subject", conditions=("wake", "N2"))
    means = [data.where(data.stage == name)[1:].mean("window").mean() for name in ("wake", "N2")]
    np.testing.assert_allclose([found["first"], found["second"]], means)
    assert found.significant


def test_a_store_in_small_parts_gives_the_same(tmp_path, monkeypatch):
    rec = xdelay.systems.eeg_network(
        "1min", ["a", "b", "c"], [("a", "b", 4, 0.6, "night")], start="2020-01-01T21:59:30"
    )
    result = xdelay.correlation(rec, 6, True, window="1s")
    keywords = {"by": "window.hour", "block": "4s", "n_permutations": 199}
    whole = xdelay.contrast(result.compute(), **keywords)
    assert whole.significant.sel(source="a", target="b", u=4)
    assert whole.significant.any("u").sum() == 1
    assert whole.p_value.min() == 1 / 200
    monkeypatch.setattr(module, "_TILE_VALUES", 300)
    monkeypatch.setattr(module, "_SLAB_VALUES", 500)
    stored = xdelay.to_zarr(result, tmp_path / "r.zarr")
    xr.testing.assert_allclose(xdelay.contrast(stored, **keywords), whole)


def test_the_strengths_and_whole_delays_of_tables():
    strength = subjects(6, 6).rename(channel="target")
    delay = xr.zeros_like(strength) + xr.where(
        strength.group == "patient", [[8, 5, 5]] * 12 * xr.ones_like(strength), 5
    )
    link = xr.ones_like(strength, bool)
    link[1:, 2] = False
    table = xr.Dataset({"strength": strength, "delay_samples": delay, "link": link})
    found = xdelay.contrast(table, "group")
    assert found.significant.values.tolist() == [[0, 0, 0], [1, 0, 0]]
    np.testing.assert_array_equal(found.difference.sel(quantity="delay_samples"), [3, 0, np.nan])
    np.testing.assert_array_equal(found.p_value.sel(quantity="delay_samples")[1:], [1, np.nan])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"by": "sleep"}, "none of the coordinates"),
        ({"by": np.arange(120) % 3}, "choose two with conditions="),
        ({"by": "stage", "conditions": (0, 2)}, "give two of 0, 1"),
        ({"by": "stage", "paired": "subject"}, "must name the unit"),
        ({"by": "stage", "paired": "stage"}, "there is no pair"),
        ({"by": "stage", "block": 1}, "single window"),
        ({"by": "stage", "block": "1min"}, "give a number of windows"),
        ({"by": "stage", "n_permutations": 10}, "from 19 to"),
        ({"by": "channel"}, "must lie along windows"),
        ({"by": pd.Series([0, 1])}, "one label for each"),
    ],
)
def test_mistakes_are_refused(keywords, message, no_compute):
    with pytest.raises(ValueError, match=message):
        xdelay.contrast(staged().copy(data=staged().chunk().data), **keywords)
