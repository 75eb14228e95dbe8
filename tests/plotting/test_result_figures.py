"""Figures of a measure's result: what is drawn is what was computed."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xdelay
from xdelay.core import tasks
from xdelay.plotting import plot
from xdelay.systems import eeg_network

A_TO_B = {"source": "a", "target": "b"}


@pytest.fixture(scope="module")
def recording():
    return eeg_network("80s", ["a", "b", "c"], [("a", "b", "60ms", 1)]).compute()


@pytest.fixture(scope="module")
def grids(recording):
    return xdelay.ste(recording, 3, 3, tau1=range(1, 16), max_delay=20, window="10s").compute()


def cells(ax):
    return ax.collections[0].get_array().filled(np.nan)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_map_is_the_mean_over_windows_in_ms_with_the_delay_marked(grids):
    ax = plot(xdelay.directionality(grids), **A_TO_B)
    expected = (grids.values[:, 0, 1] - grids.values[:, 1, 0]).mean(axis=0)
    np.testing.assert_allclose(cells(ax), expected, atol=1e-6)
    assert (*ax.get_xlim(), *ax.get_ylim()) == pytest.approx((2.5, 102.5, 2.5, 77.5))
    assert ax.get_xlabel().endswith("(ms)")
    assert ax.collections[0].norm(0.0) == 0.5
    assert legend(ax)[0] == "delay: 60 ms (ridge)"
    np.testing.assert_allclose(ax.lines[0].get_xdata(), 60)


def test_a_directionality_marks_the_opposite_direction_as_such(grids):
    ax = plot(xdelay.directionality(grids), source="b", target="a")
    assert "opposite direction: 60 ms (ridge)" in legend(ax)


def test_one_direction_of_a_directionality_gets_no_mark_for_the_other_one(grids):
    assert plot(xdelay.directionality(grids).sel(source="b", target="a")).get_legend() is None


def test_local_values_are_drawn_over_their_samples(recording):
    local = xdelay.te(recording.isel(time=slice(600)), u=12, local=True, window=300).compute()
    ax = plot(local, source="a")
    assert legend(ax) == ["a → b", "a → c"]
    assert ax.get_xlabel() == "time in the window (ms); means of 2 windows"
    expected = np.c_[5 * np.arange(300), local.values[:, 0, 1, 0].mean(axis=0)]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), expected, atol=1e-6)


def test_a_scan_over_tau1_alone_is_a_profile(grids):
    ax = plot(grids.sel(tau2=12))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), grids[:, 0, 1, :, 11].mean("window"), 1e-5)


def test_pairs_without_data_differ_from_pairs_without_a_link(grids):
    ax = plot(grids.where((grids.source != "c") & (grids.target != "c")))
    assert "grey: no value" in ax.get_title()
    places = {(patch.get_y() + 0.5, patch.get_x() + 0.5) for patch in ax.patches}
    assert places == {(0, 2), (1, 2), (2, 0), (2, 1)}


def test_diagonals_are_marked_on_both_sides():
    maps = xdelay.systems.logistic_maps(100, delay=6, trials=10)
    ax = plot(xdelay.ste(maps, m=4, max_delay=16).sel(source=["y", "x"]))
    assert ax.get_title() == "x → y"
    assert legend(ax) == ["delay: 6 samples (diagonals)"]
    assert {float(np.mean(line.get_xdata() - line.get_ydata())) for line in ax.lines} == {6, -6}


def test_missing_windows_are_skipped_and_a_selected_pair_is_taken(grids):
    pair = grids.sel(A_TO_B).copy()
    pair[0] = np.nan
    _, given = plt.subplots()
    assert plot(pair, mark=False, limits=(0, 2), ax=given) is given
    np.testing.assert_allclose(cells(given), pair.values[1:].mean(axis=0), atol=1e-6)
    assert given.collections[0].get_clim() == (0, 2)
    assert not given.lines


@pytest.mark.parametrize(("mark", "pairs"), [(False, {(0, 1)}), (True, {(0, 1), (1, 0)})])
def test_only_the_chosen_pair_is_computed(recording, monkeypatch, mark, pairs):
    computed, fill_block = [], tasks.fill_block

    def spy(groups, sources, targets, leading, *rest):
        computed.extend([(s, t) for s in sources for t in targets if s != t] * leading[0])
        return fill_block(groups, sources, targets, leading, *rest)

    monkeypatch.setattr(tasks, "fill_block", spy)
    plot(xdelay.ste(recording, max_delay=15), **A_TO_B, mark=mark)
    assert sorted(computed) == sorted(pairs)


def test_many_pairs_with_lags_give_the_matrix_of_delays(grids):
    ax = plot(grids)
    assert cells(ax)[0, 1] == pytest.approx(60)
    assert np.isnan(np.diag(cells(ax))).all()


def test_a_profile_has_the_band_of_its_surrogates(grids):
    row = grids.sel(tau1=1)
    chance = row * 0 + xr.DataArray(np.arange(41.0), dims="surrogate")
    ax = plot(row, **A_TO_B, surrogates=chance)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), 5 * np.arange(1, 21))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), row.values[:, 0, 1].mean(0), atol=1e-6)
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1].round(9)) == {1, 39}
    assert legend(ax) == ["a → b: 60 ms", "95% of 41 surrogates"]


def test_the_profile_of_a_grid_peaks_at_the_delay(grids):
    delay, evidence = plot(grids, "profile", **A_TO_B).lines[0].get_data()
    assert delay[np.nanargmax(evidence)] == pytest.approx(60)


def test_a_profile_over_u_needs_no_attributes():
    values = np.arange(20.0).reshape(2, 2, 5)
    coords = {"source": ["a", "b"], "target": ["a", "b"], "u": [1, 2, 4, 8, 16]}
    ax = plot(xr.DataArray(values, coords), mark=False)
    assert legend(ax) == ["a → b", "b → a"]
    np.testing.assert_array_equal(ax.lines[1].get_data(), [coords["u"], values[1, 0]])
    assert ax.get_xlabel() == "delay (samples)"


def test_a_reconstruction_gets_its_error_graph(recording):
    short = recording.isel(time=slice(200))
    result = xdelay.reconstruction(short, u=range(0, 16, 2), embedding_dim=2, order=1).compute()
    for ax in (plot(result, **A_TO_B), plot(result.sel(A_TO_B))):
        np.testing.assert_allclose(ax.lines[0].get_ydata(), result.values[0, 0, 1], atol=1e-6)
        assert "by chance" in legend(ax)


def test_a_matrix_has_sources_as_rows_and_a_dataset_has_panels(grids):
    cell = grids.sel(tau1=1, tau2=12)
    raw, difference = plot(xr.Dataset({"raw": cell, "difference": xdelay.directionality(cell)}))
    np.testing.assert_allclose(cells(raw), cell.values.mean(axis=0), atol=1e-6)
    assert (raw.get_ylabel(), raw.get_title(), raw.yaxis_inverted()) == ("source", "raw", True)
    assert difference.collections[0].norm(0.0) == 0.5


def test_flow_over_time_leaves_gaps_empty(grids):
    cell = grids.sel(tau1=1, tau2=12).isel(window=[0, 1, 2, 6, 7])
    drawn = cells(plot(cell, "flow"))
    expected = np.nansum(cell.values - cell.values.swapaxes(1, 2), axis=2).T / 2
    np.testing.assert_allclose(drawn[:, [0, 1, 2, 6, 7]], expected, atol=1e-6)
    assert np.isnan(drawn[:, 3:6]).all()


def test_thousands_of_windows_are_averaged_in_stretches():
    values = np.arange(4000.0).reshape(2, 2000)
    flow = xr.DataArray(values, {"channel": ["a", "b"], "window": 20.0 * np.arange(2000)})
    ax = plot(flow)
    np.testing.assert_allclose(cells(ax), values.reshape(2, 400, 5).mean(axis=2))
    assert ax.collections[0].norm.vmin > 0  # Not being a net flow, it is not centred on zero.
    assert ax.get_xlabel() == "time (h); means of up to 5 windows"
    assert [bar.get_width() for bar in plot(flow.mean("window")).patches] == [999.5, 2999.5]


def test_one_pair_without_lags_is_drawn_over_time(grids):
    ax = plot(grids.sel(tau1=1, tau2=12), **A_TO_B)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), grids.values[:, 0, 1, 0, 11])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda g: plot(g, "pie"), ValueError, "kind='pie' is not allowed"),
        (lambda g: plot(g, "course"), ValueError, "does not fit"),
        (lambda g: plot(g, source="d"), KeyError, "no channel 'd'"),
        (lambda g: plot(g.sel(A_TO_B), source="c"), KeyError, "no channel 'c'"),
        (lambda g: plot(g, source="a", target="a"), ValueError, "all values are NaN"),
        (lambda g: plot(g, limits=(1, 0)), ValueError, "limits="),
        (lambda g: plot(g, mark=12), ValueError, "mark must be"),
        (lambda g: plot(g, ax="left"), ValueError, "ax must be"),
        (lambda g: plot(g, **A_TO_B, surrogates=g), ValueError, "profiles=True"),
        (lambda g: plot(g.sel(tau1=1), **A_TO_B, surrogates=g), ValueError, "'surrogate'"),
        (lambda g: plot(g.expand_dims(subject=2)), ValueError, "'subject'"),
        (lambda g: plot(xdelay.net_flow(g)), ValueError, "'tau1', 'tau2'"),
        (lambda g: plot(g.isel(window=[])), ValueError, "empty along 'window'"),
        (lambda g: plot(eeg_network()), ValueError, "compute a measure first"),
        (lambda g: plot(g.values), ValueError, "not a ndarray"),
    ],
)
def test_mistakes_are_named_and_leave_no_figure(grids, call, error, message):
    with pytest.raises(error, match=message):
        call(grids)
    assert not plt.get_fignums()


def test_matplotlib_is_not_imported_before_it_is_needed():
    check = "import sys, xdelay.plotting; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
