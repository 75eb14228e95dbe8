"""What `links` calls a link, what it sets apart, and how it behaves where there is none."""

import inspect
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import xdelay
from tests.benchmarks.calibration_nulls import NULLS, draw
from xdelay.core.engine import pairwise
from xdelay.core.measure import DRAW, Draws, Measure
from xdelay.core.scope import make_scope
from xdelay.inference.method import METHODS, method_named

XY, YX = {"source": "x", "target": "y"}, {"source": "y", "target": "x"}
LINEAR = {"method": "te", "estimator": "gaussian"}
SMALL_FIT = {"method": "reconstruction", "embedding_dim": 3, "order": 1, "lag": 1}
both_methods = pytest.mark.parametrize("method", [{}, LINEAR], ids=["ste", "te"])


def noise(*shape, pole=0.0, seed=0):
    return lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=shape))


def recording(samples, *leading):
    names = list("xyzw"[: np.shape(samples)[-2]])
    return xr.DataArray(np.array(samples), {"channel": names}, (*leading, "channel", "time"))


def linked(size=4000, weight=0.7, delay=7, pole=0.0):
    x, y = noise(2, size, pole=pole)
    return np.array([x, y + weight * np.roll(x, delay)])


@both_methods
@pytest.mark.parametrize("sign", [1, -1])
def test_a_link_has_its_verdict_and_sign(method, sign):
    table = xdelay.links(recording(linked(weight=0.7 * sign)), window=500, **method)
    assert table.verdict.values.tolist() == [["none", "link"], ["none", "none"]]
    assert table.link.values.tolist() == [[False, True], [False, False]]
    assert table.sign.values.tolist() == [[0, sign], [0, 0]]
    assert table.period_samples.isnull().all()


def test_a_link_without_a_slope_has_no_sign():
    x, y = noise(2, 3000)
    table = xdelay.links(
        recording([x, y + np.roll(x, 4) ** 2]), "te", estimator="bins", max_delay=6
    )
    assert (table.verdict.sel(XY), table.sign.sel(XY)) == ("link", 0)


@both_methods
def test_a_peak_at_the_end_of_the_scan_keeps_its_delay_and_is_no_link(method):
    pair = xdelay.links(recording(linked()), max_delay=7, **method).sel(XY)
    assert (pair.verdict, pair.delay_samples, pair.significant, pair.link) == (
        "edge",
        7,
        True,
        False,
    )


@both_methods
def test_mixing_is_instantaneous(method):
    table = xdelay.links(recording(linked(delay=0, pole=0.6)), window=500, **method)
    assert table.verdict.sel(XY) == "instantaneous" and not table.link.any()


def test_a_far_weaker_reverse_is_an_echo():
    x, y = linked(20_000, 3.0)
    table = xdelay.links(recording([x + 0.03 * np.roll(y, 15), y]), window=1000, **LINEAR)
    assert [table.verdict.sel(pair).item() for pair in (XY, YX)] == ["link", "echo"]


@both_methods
@pytest.mark.filterwarnings("ignore:The target's state", "ignore::xdelay.ShortWindowWarning")
def test_a_rhythm_that_wanders_is_periodic(method):
    phase = 2 * np.pi * np.cumsum(1 + 0.1 * noise(12_000, seed=1)) / 20
    beats = np.exp(2 * np.cos([phase, np.roll(phase, 6)]))
    table = xdelay.links(recording(beats + noise(2, 12_000)), window=100, **method)
    periodic = table.verdict == "periodic"
    assert periodic.any() and not table.link.any()
    np.testing.assert_allclose(table.period_samples.values[periodic], 20, rtol=0.02)
    assert table.delay_samples.notnull().values[periodic].all()


def test_a_two_way_link_is_not_periodic():
    links = [("x", "y", 8), ("y", "x", 21)]
    table = xdelay.links(xdelay.systems.eeg_network(16_000, ["x", "y"], links), lag=3, window=2000)
    assert table.link.sum() == 2


@both_methods
@pytest.mark.filterwarnings("ignore:The target's state")
def test_a_link_is_found_through_hum_and_through_an_evoked_response(method):
    hum = 0.5 * np.sin(2 * np.pi * (np.arange(8000) / 4 + [[0], [0.3]]))
    wave = 5 * np.sin(np.arange(400) / 3) * np.hanning(400)
    trials = linked(8000, -0.7).reshape(2, 20, 400).swapaxes(0, 1) + np.array(
        [wave, np.roll(wave, 7)]
    )
    for signal, window in [
        (recording(linked(8000, -0.7) + hum), 1000),
        (recording(trials, "trial"), None),
    ]:
        table = xdelay.links(signal, window=window, **method)
        assert table.link.sum() == 1
        assert table.link.sel(XY) and table.sign.sel(XY) == -1
        assert abs(table.delay_samples.sel(XY) - 7) <= 1  # The shared part adds to the link's.


@pytest.mark.parametrize("method", [{}, LINEAR, SMALL_FIT], ids=["ste", "te", "reconstruction"])
@pytest.mark.filterwarnings("ignore:The target's state")
def test_trials_are_shuffled_by_default(method):
    evoked = 3 * noise(200, seed=1)
    trials = recording(noise(12, 2, 200) + np.array([evoked, np.roll(evoked, 5)]), "trial")
    table = xdelay.links(trials, max_delay=10, **method)
    assert json.loads(table.parameters)["surrogates"] == "trials"
    assert table.p_value.min() > 0.01 and not table.link.any()
    assert xdelay.links(trials, max_delay=10, surrogates="shift", **method).link.sel(XY)


def test_a_clock_that_starts_afresh_in_each_trial_makes_no_link():
    held = noise(30, 2, 110).repeat(4, axis=-1)
    starts = np.random.default_rng(0).integers(4, size=30)
    trials = [[x[s : s + 400], y[s + 1 : s + 401]] for (x, y), s in zip(held, starts, strict=True)]
    assert not xdelay.links(recording(trials, "trial")).link.any()


def test_delays_calls_a_profile_that_repeats_periodic():
    cycle = 3 * np.sin(2 * np.pi * (np.arange(4000) - [[0], [2]]) / 14) + noise(2, 4000)
    table = xdelay.delays(xdelay.te(recording(cycle), estimator="gaussian", window=400))
    assert table.verdict.sel(XY) == table.verdict.sel(YX) == "periodic"
    assert table.period_samples.sel(XY) == pytest.approx(
        7, abs=0.2
    )  # A square has half the period.


@pytest.mark.parametrize("max_delay", ["200ms", "400ms", "1s"])
@both_methods
@pytest.mark.filterwarnings("ignore:The target's state")
def test_a_heartbeat_is_periodic(public_data, method, max_delay):
    file = np.load(public_data / "known" / "ecg_abp_resp.npz")
    heart = recording(file["signal"][:2, :20_000]).assign_attrs(sampling_rate=float(file["rate"]))
    table = xdelay.links(heart, max_delay=max_delay, n_surrogates=8, **method)
    assert (table.verdict == "periodic").equals(table.significant)
    assert table.significant.any() or max_delay == "200ms"  # The pulse arrives later than that.
    np.testing.assert_allclose(
        table.period_samples.values[table.significant] / 125, 0.488, atol=0.005
    )


def test_one_warning_names_each_untested_channel_with_its_cause_and_remedy():
    samples = np.concatenate([linked(), noise(3, 4000, seed=1)])
    samples[2, 100:104], samples[3], samples[4] = np.nan, 1, np.sin(np.arange(4000) / 300)
    signal = xr.DataArray(
        samples, {"channel": ["x", "y", "holed", "flat", "slow"]}, ("channel", "time")
    )
    with pytest.warns(UserWarning) as caught:
        table = xdelay.links(
            xr.concat([signal] * 2, "trial"), by=xr.DataArray([0, 1], dims="trial")
        )
    (message,) = (str(warning.message) for warning in caught)
    assert caught[0].filename == __file__
    assert re.search(r"'holed': missing values.*shorter window.*min_valid", message)
    assert re.search(r"'flat': no window in which the signal varies\. Leave", message)
    assert re.search(r"'slow': too few independent samples.*longer recording", message)
    assert "'x'" not in message
    assert (table.verdict == "untested").sum() == 2 * 18 and table.link.sum() == 2
    assert table.p_value.count() == 4


def test_windows_that_are_too_short_for_the_signal_are_untested():
    with pytest.warns(UserWarning, match="in a window. Give a longer window"):
        table = xdelay.links(draw("0.5-2 Hz", 4000, 0, 2), window=60, max_delay=5, **LINEAR)
    assert table.p_value.isnull().all()


@both_methods
def test_p_values_depend_on_the_seed_and_not_on_alpha_or_units(method):
    signal = recording(noise(4, 3000, pole=0.8))
    low, high = (xdelay.links(signal, window=500, alpha=a, **method) for a in (0.01, 0.6))
    xr.testing.assert_equal(low.p_value, high.p_value)
    assert high.delay_samples.notnull().equals(high.p_value <= 0.6)
    xr.testing.assert_allclose(
        xdelay.links(1e3 * signal + 5, window=500, **method).p_value, low.p_value
    )
    for data, window in [(signal, 500), (recording(noise(30, 2, 300), "trial"), None)]:
        one, other = (xdelay.links(data, window=window, seed=s, **method) for s in (0, 1))
        assert not one.p_value.equals(other.p_value)


def test_p_values_do_not_leap_with_the_number_of_windows():
    signal = recording(linked(26 * 400, 0.3))
    counts = [5, 6, 9, 10, 11, 12, 23, 24]
    p = [xdelay.links(signal[:, : 400 * n], window=400, **LINEAR).p_value.sel(XY) for n in counts]
    per_window = -np.log(p) / counts
    assert (np.abs(np.log(per_window[1:] / per_window[:-1]))[[0, 2, 3, 4, 6]] < 0.3).all()


@pytest.mark.parametrize("method", [{"lag": 3}, LINEAR], ids=["ste", "te"])
@pytest.mark.filterwarnings("ignore:The target's state", "ignore:.* could not be tested")
def test_the_nulls_keep_their_tails(method):
    """A part of tests/benchmarks/calibration.py: 22 runs of 30 pairs."""
    tables = [
        xdelay.links(signal, window=window, max_delay=12, **method)
        for null in NULLS
        if null != "shifted EEG"
        for size, length in [(2000, None), (3000, 300)]
        for signal, window in [
            (draw(null, size, 0, 6), None if null == "evoked trials" else length)
        ]
    ]
    p_values = np.concatenate([table.p_value.values.ravel() for table in tables])
    assert np.isfinite(p_values).mean() > 0.8
    # An exact test exceeds each of these limits less than once in 200.
    assert sum(bool(table.link.any()) for table in tables) <= 4
    assert (p_values <= 0.001).sum() <= 3
    assert (p_values <= 0.05).sum() <= 48


def test_a_shared_envelope_makes_no_link_in_a_long_recording():
    signal = draw("shared envelope", 40_000, 0, 3)
    table = xdelay.links(signal, "te", estimator="bins", window=4000, max_delay=10)
    assert table.p_value.min() > 0.001


def test_delays_allows_for_rows_that_are_alike():
    scan = xdelay.te(draw("8-12 Hz", 8000, 0, 8), estimator="gaussian", max_delay=10)
    assert xdelay.delays(scan).delay_samples.count() == 0


def test_delays_reads_an_averaged_result_and_says_what_it_cannot_judge():
    x, y = noise(2, 20, 20_000)
    weak = recording(np.stack([x, y + 0.06 * np.roll(x, 7, -1)], axis=1), "run")
    scan = xdelay.te(weak, estimator="gaussian", window=400, max_delay=10, sources="x").compute()
    with pytest.warns(UserWarning, match="averaged over its windows"):
        table = xdelay.delays(scan.mean("window"))
    assert (table.delay_samples == 7).sum() == table.link.sum() >= 10


def test_an_automatic_state_keeps_a_lag_that_is_given():
    signal = recording(noise(2, 1000, pole=0.95))
    given, free = (xdelay.te(signal, 1, "gaussian", "auto", **lag) for lag in ({"lag": 1}, {}))
    assert given.target_lag.max() == 1 < free.target_lag.max()


def test_the_warning_of_a_short_state_names_one_that_is_long_enough():
    own, (x, y) = [1, -1.6, 0.8], noise(2, 10_000)
    x = lfilter([1], own, x)
    signal = recording([x, lfilter([1], own, y + np.roll(x / x.std(), 8))])
    with pytest.warns(UserWarning, match=r"Try target_dim=\d+") as caught:
        xdelay.links(signal, window=1000, **LINEAR)
    dimension = int(re.search(r"target_dim=(\d+)", str(caught[0].message))[1])
    assert xdelay.links(signal, window=1000, target_dim=dimension, **LINEAR).link.sum() == 1


@pytest.mark.parametrize("name", METHODS)
def test_help_shows_every_option(name):
    paragraph = inspect.getdoc(xdelay.links).split(f'With `method="{name}"`')[1].split("\n\n")[0]
    kind = method_named(name)
    for function in (kind.measure, kind):
        for option in inspect.signature(function).parameters.values():
            if option.default is not option.empty and option.name not in ("seed", "local"):
                assert f"`{option.name}=" in paragraph


def test_the_engine_hands_over_other_trials_and_notes():
    samples = noise(4, 2, 30)
    samples[2, 0, 3] = np.nan
    measure = Measure(
        "sum",
        "sum",
        "1",
        {},
        lambda window, bonus: window[0] + bonus[0],
        lambda sources, target: np.array(sources, float),
        1e-6,
        draws=Draws(3, "trial", (1, -1)),
    )
    bonus = xr.Variable(("window", "channel", "value"), np.arange(6.0).reshape(3, 2, 1))
    scope = make_scope(
        recording(samples, "trial").chunk(trial=3, time=7), window=10, dtype="float64"
    )
    result = pairwise(scope, measure, {"bonus": bonus}).sel(XY)
    firsts = samples[:, 0, ::10] + [0, 2, 4]
    firsts[2, 0] = np.nan
    expected = np.stack([np.roll(firsts, -step, axis=0) for step in (0, 1, -1)], axis=-1)
    expected[2, 0] = np.nan
    assert result.dims == ("trial", "window", DRAW)
    np.testing.assert_array_equal(result, expected)
    np.testing.assert_array_equal(result[1:, 1:], expected[1:, 1:])


def test_a_csv_file_keeps_its_columns_and_gains_the_new_ones_last(tmp_path):
    from click.testing import CliRunner

    from xdelay.cli import cli

    x, y = linked()
    pd.DataFrame({"x": x, "y": y, "z": 1.0}).to_csv(tmp_path / "in.csv", index=False)
    arguments = [
        "links",
        tmp_path / "in.csv",
        "--max-delay",
        7,
        "--indirect",
        "-o",
        tmp_path / "out.csv",
    ]
    done = CliRunner().invoke(cli, list(map(str, arguments)))
    assert "0 of 2 directed pairs are links" in done.stdout and "1 edge: " in done.stdout
    assert done.stderr.count("could not be tested. 'z'") == 1
    assert " ".join(pd.read_csv(tmp_path / "out.csv")) == (
        "source target delay_samples delay_seconds lower_samples upper_samples strength pattern "
        "at_edge p_value significant instantaneous cascade common_drive via "
        "link verdict sign period_samples"
    )
