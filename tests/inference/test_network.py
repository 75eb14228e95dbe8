"""`network` on systems whose links are planted, or known."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import butter, lfilter, sosfiltfilt

import xdelay
from xdelay.core.recording import as_recording
from xdelay.preprocessing.scales import choose_settings

CHAIN = {("a", "b"): 4, ("b", "c"): 7}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def recording(samples, *leading):
    names = list("abcdefghijklmnopqrstuvwxyz"[: np.shape(samples)[-2]])
    return xr.DataArray(np.array(samples), {"channel": names}, (*leading, "channel", "time"))


def late(series, delay):
    return np.roll(series, delay, axis=-1)


def chain(*shape, seed=0):
    """a raises b, b lowers c, and d is on its own."""
    a, b, c, d = lfilter([1], [1, -0.5], noise(4, *shape, seed=seed))
    b += 0.7 * late(a, 4)
    c -= 0.7 * late(b, 7)
    return np.stack([a, b, c, d], axis=-2)


def named(table):
    return table.to_dataframe().query("link")["delay_samples"].to_dict()


def done(table):
    return json.loads(table.attrs["parameters"])


def test_a_chain_has_no_shortcut_and_the_table_is_that_of_links():
    rec = (
        recording(chain(3000))
        .assign_attrs(sampling_rate=100)
        .assign_coords(x=("channel", range(4)))
    )
    table = rec.delay.network()
    assert named(table) == CHAIN
    assert table["sign"].sel(source="a", target="b") == 1
    assert table["sign"].sel(source="b", target="c") == -1
    first = table.sel(source="a", target="b")
    assert (first["delay_seconds"], first["lower_samples"], first["upper_samples"]) == (0.04, 4, 4)
    assert first["strength"] == pytest.approx(np.log(1 + 0.7**2) / 2, rel=0.15)
    assert set(table["verdict"].values.ravel()) == {"link", "none"}
    pairwise = rec.delay.links(window=1000)
    assert {n: v.dtype for n, v in table.variables.items()} == {
        n: v.dtype for n, v in pairwise.variables.items()
    }


def test_a_common_driver_makes_no_link():
    a, b, c = noise(3, 2000)
    table = xdelay.network(recording([a, b + late(a, 2), c + late(a, 9)]), 12)
    assert named(table) == {("a", "b"): 2, ("a", "c"): 9}


def test_magnitudes_and_products_are_links_without_a_sign():
    a, b, c, d = noise(4, 3000)
    table = xdelay.network(recording([a, b, c + late(a, 3) ** 2, d + late(a, 2) * late(b, 6)]), 8)
    assert named(table) == {("a", "c"): 3, ("a", "d"): 2, ("b", "d"): 6}
    assert not table["sign"].where(table["link"], 0).any()


def test_with_many_channels_a_product_with_a_known_parent_is_found():
    x = noise(20, 2500)
    x[2] += late(x[0], 5) * (1 + late(x[1], 17))
    found = named(xdelay.network(recording(x), 28, alpha=0.001))
    assert found == {("a", "c"): 5, ("b", "c"): 17}


def test_a_band_limited_link_keeps_its_delay_over_a_noise_floor():
    rec = xdelay.systems.eeg_network(6000, ["a", "b"], [("a", "b", 15)])["signal"].compute()
    assert named(xdelay.network(rec + 0.005 * noise(2, 6000), 30)) == {("a", "b"): 15}


@pytest.mark.parametrize("seed", range(3))
def test_a_link_with_two_delays_is_given_at_one_of_them(seed):
    planted = [("a", "b", 6, 0.5), ("a", "b", 17, 0.5)]
    recording = xdelay.systems.eeg_network("20min", ["a", "b"], planted, seed=seed)
    assert xdelay.network(recording, 50)["delay_samples"].loc["a", "b"].item() in (6, 17)


def test_a_profile_peaks_at_the_delay_with_the_information_of_a_gaussian_link():
    a, b = np.random.default_rng(0).normal(size=(2, 20_000))
    recording = xr.Dataset({"a": ("time", a), "b": ("time", b + np.roll(a, 4))})
    profile = xdelay.network(recording, 9, profiles=True)["profile"].loc["a", "b"]
    np.testing.assert_allclose(profile, (np.arange(1, 10) == 4) * np.log(2) / 2, atol=0.02)


def test_a_link_at_the_last_delay_counts_and_one_beyond_it_is_an_edge():
    a, b = lfilter([1], [1, -0.9], noise(2, 3000))
    rec = recording([a, b + late(a, 10)])
    assert named(xdelay.network(rec, 10)) == {("a", "b"): 10}
    beyond = xdelay.network(rec, 9).sel(source="a", target="b")
    assert (beyond["verdict"], beyond["delay_samples"], beyond["at_edge"]) == ("edge", 9, True)


def test_the_automatic_scan_widens_past_an_edge():
    a, b, c = noise(3, 8000)
    a = lfilter([1], [1, -0.98], a)
    rec = recording([a, b + late(a, 55), c])
    table = xdelay.network(rec)
    assert named(table) == {("a", "b"): 55}
    assert done(table)["max_delay"] == 2 * choose_settings(as_recording(rec)).max_delay


def test_an_oversampled_link_has_its_delay_in_the_recordings_own_samples():
    band = butter(4, [0.5, 2], "band", fs=200, output="sos")
    a, b, c = sosfiltfilt(band, noise(3, 40_000))[:, 4000:-4000]
    table = xdelay.network(recording([a, b + 0.6 * late(a, 93), c])[:, 100:])
    assert done(table)["stride"] > 4
    assert "oversampling" in table.attrs["summary"]
    assert named(table) == {("a", "b"): pytest.approx(93, abs=2)}


def test_a_shared_cycle_is_removed_and_reported():
    phases = 2 * np.pi * (np.arange(2000) / 12.3 + noise(4, 1))
    rec = recording(chain(2000) + 5 * np.sin(phases))
    table = xdelay.network(rec)
    assert named(table) == CHAIN
    assert done(table)["networks"]["cycles_removed"] == [[pytest.approx(12.3, rel=1e-3)]]
    assert "cycles of 12.3 samples" in table.attrs["summary"]
    assert done(xdelay.network(rec, remove_shared=False))["networks"]["cycles_removed"] == [[]]


@pytest.mark.parametrize("trials", [3, 20])
def test_an_evoked_response_is_removed_and_reported(trials):
    length = 4500 // trials
    wave = 3 * noise(length, seed=1)
    rec = recording(
        chain(trials, length) + np.array([late(wave, d) for d in (0, 0, 0, 5)]), "trial"
    )
    table = xdelay.network(rec, 10)
    assert named(table) == CHAIN
    assert "mean over the trials" in table.attrs["summary"]
    assert xdelay.network(rec, 10, remove_shared=False)["link"].sel(target="d").any()


def test_a_few_trials_without_a_response_keep_their_mean():
    table = xdelay.network(recording(chain(3, 700), "trial"), 10)
    assert done(table)["networks"]["evoked_removed"] == [False]
    assert named(table) == CHAIN


def mixed_channels(coupling):
    """Sources of unlike spectra on a line, each leaking into its neighbours."""
    poles = [0.95, 0.2, 0.9, -0.3, 0.8, 0.5]
    x = np.array([lfilter([1], [1, -p], row) for p, row in zip(poles, noise(6, 8000), strict=True)])
    x /= x.std(axis=1, keepdims=True)
    x[4] += coupling * late(x[1], 9)
    return recording(0.35 ** np.abs(np.subtract.outer(range(6), range(6))) @ x)


def test_mixing_is_significant_but_no_link():
    table = xdelay.network(mixed_channels(0), 15)
    assert table["significant"].any()
    assert not table["link"].any()
    assert table["verdict"].sel(source="a", target="b") == "instantaneous"


def test_a_link_among_mixed_channels_stands_and_its_copies_do_not():
    table = xdelay.network(mixed_channels(0.5), 15)
    assert named(table) == {("b", "e"): 9}
    assert ((table["verdict"] == "mixing") & (table["delay_samples"] == 9)).any()


def test_mixing_that_noise_hides_from_the_residuals_is_no_link():
    slow = lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], noise(2, 10_000))
    table = xdelay.network(
        recording([slow[0], slow[1] + 0.5 * slow[0]] + 2 * noise(2, 10_000, seed=1)), 10
    )
    assert table["significant"].any()
    assert not table["instantaneous"].any()
    assert not table["link"].any()


def test_a_lead_of_a_fraction_of_a_sample_is_instantaneous():
    a, b = noise(2, 8000)
    table = xdelay.network(recording([a, 0.5 * b + a + 0.15 * late(a, 1)]), 5)
    assert table["significant"].sel(source="a", target="b")
    assert table["verdict"].sel(source="a", target="b") == "instantaneous"
    table = xdelay.network(recording([a, b + 0.5 * a + 0.5 * late(a, 1)]), 5)
    assert named(table) == {("a", "b"): 1}


def test_noise_on_the_middle_of_a_chain_leaves_an_indirect_link():
    a, b, c, extra = noise(4, 8000)
    b += 2 * late(a, 3)
    table = xdelay.network(recording([a, b + 0.6 * extra, c + late(b, 4)]), 10)
    assert table["verdict"].sel(source="a", target="c") == "indirect"
    assert named(table) == {("a", "b"): 3, ("b", "c"): 4}


def test_min_strength_decides_what_is_faint():
    a, b, c = noise(3, 20_000)
    rec = recording([a, b + 2 * late(a, 3), c + 0.06 * late(a, 5)])
    assert xdelay.network(rec, 6)["verdict"].sel(source="a", target="c") == "faint"
    assert named(xdelay.network(rec, 6, min_strength=0)) == {("a", "b"): 3, ("a", "c"): 5}


@pytest.mark.parametrize("kind", ["walks", "envelope", "held", "counts"])
def test_independent_channels_have_no_small_p_values(kind):
    """Of 224 pairs, more than 3 would be at 0.001 once in 10,000 times."""
    small = 0
    for seed in range(4):
        x = noise(8, 1500, seed=seed)
        x = {
            "walks": x.cumsum(axis=1),
            "envelope": x * np.exp(1.5 * np.sin(np.arange(1500) / 70) ** 7),
            "held": x[:, :375].repeat(4, axis=1),
            "counts": x > 1.8,
        }[kind]
        small += int((xdelay.network(recording(x), 10)["p_value"] <= 0.001).sum())
    assert small <= 3


def test_a_missing_sample_costs_only_the_rows_that_look_back_on_it():
    x = chain(2000)
    whole = done(xdelay.network(recording(x), 10))["networks"]["rows"][0]
    x[0, 500], x[2, 1200] = np.nan, np.inf
    table = xdelay.network(recording(x), 10)
    assert done(table)["networks"]["rows"] == [whole - 2 * (2000 - whole + 1)]
    assert named(table) == CHAIN


def test_no_row_reaches_across_a_gap_in_time():
    time = np.r_[np.arange(1000), 5000 + np.arange(1000)] / 10
    table = xdelay.network(recording(chain(2000)).assign_coords(time=time), 10)
    assert done(table)["networks"]["rows"] == [2 * (1000 - 22)]


def test_what_is_left_out_does_not_count():
    x = chain(4000)
    x[3, 2000:] += 3 * late(x[0], 2)[2000:]
    rec = recording(x).assign_coords(time=np.arange(4000.0))
    kept = rec.delay.leave_out(pd.DataFrame({"onset": [2000], "duration": [2000]}))
    assert ("a", "d") in named(xdelay.network(rec, 10))
    assert named(xdelay.network(kept, 10)) == CHAIN


def test_day_and_night_get_a_network_each():
    planted = [("a", "b", 5, 0.6, "day"), ("b", "a", 9, 0.6, "night")]
    rec = xdelay.systems.eeg_network("2min", ["a", "b"], planted, start="2020-01-01T21:59")
    table = rec.delay.network(15, by=lambda start: np.where(start.dt.hour >= 22, "night", "day"))
    assert named(table) == {("day", "a", "b"): 5, ("night", "b", "a"): 9}
    assert named(rec.delay.network(15, by="window.hour", window="10s")) == {
        (21, "a", "b"): 5,
        (22, "b", "a"): 9,
    }


def test_further_dimensions_and_groups_of_trials_are_each_as_if_alone():
    x = chain(2, 4, 500)
    x[1] = x[1, :, ::-1]
    rec = recording(x, "subject", "trial").assign_coords(task=("trial", ["p", "q", "p", "q"]))
    table = xdelay.network(rec, 10, by="task")
    assert table["link"].dims == ("group", "subject", "source", "target")
    alone = xdelay.network(rec.isel(subject=1, trial=[1, 3]), 10)
    xr.testing.assert_equal(table.sel(group="q", subject=1, drop=True), alone)
    assert named(alone) == {("d", "c"): 4, ("c", "b"): 7}


def test_sources_and_targets_select_but_every_channel_counts():
    rec = recording(chain(2000))
    part = xdelay.network(rec, 12, sources=["b", "a"], targets="c")
    xr.testing.assert_equal(part, xdelay.network(rec, 12).sel(source=["b", "a"], target=["c"]))
    assert named(part) == {("b", "c"): 7}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: 0 * x[3] + 7, "constant"),
        (lambda x: 3 - 2 * x[0], "a copy of 'a'"),
        (lambda x: x[3] * np.nan, "missing too often"),
        (lambda x: np.where(np.arange(2000) % 9, x[3], np.nan), "missing too often"),
    ],
)
def test_an_unusable_channel_is_named_and_spoils_nothing(spoil, cause):
    x = chain(2000)
    x[3] = spoil(x)
    with pytest.warns(UserWarning, match=f"6 directed pair.*'d': {cause}"):
        table = xdelay.network(recording(x), 10)
    assert named(table) == CHAIN
    assert table["verdict"].sel(source="d", target="a") == "untested"


def test_an_average_reference_leaves_the_true_link():
    x = lfilter([1], [1, -0.6], noise(8, 6000))
    x[5] += 0.6 * late(x[1], 6)
    assert named(xdelay.network(recording(x - x.mean(axis=0)), 10)) == {("b", "f"): 6}


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(scale):
    rec = recording(chain(1000))
    expected = xdelay.network(rec, 10)
    xr.testing.assert_allclose(xdelay.network((rec + 1000) * scale, 10), expected, rtol=1e-5)


def test_an_exact_late_copy_is_a_link():
    a, c = noise(2, 1000)
    assert named(xdelay.network(recording([a, late(a, 5), c]), 10)) == {("a", "b"): 5}


def test_a_target_with_too_many_sources_says_so():
    x = noise(20, 3000)
    x[0] += late(x[1:], 2).sum(axis=0)
    with pytest.warns(UserWarning, match="3 directed pair.*'a': each is helped by more sources"):
        table = xdelay.network(recording(x), 3)
    assert table["link"].sel(target="a").sum() == 16


def test_too_many_holes_leave_all_untested():
    x = chain(2000)
    x[:, ::15] = np.nan
    with pytest.warns(UserWarning, match="too few rows in which all channels are complete"):
        table = xdelay.network(recording(x), 12)
    assert (table["verdict"] == "untested").sum() == 12


@pytest.mark.parametrize(
    ("shape", "keywords", "message"),
    [
        ((3, 100), {"max_delay": 40}, "too short for 3 channels.*Give max_delay=11 or less"),
        ((3, 15), {}, "too short for 3 channels.*Use a longer one"),
        ((1, 500), {}, "at least two channels"),
        ((2, 500), {"alpha": 2}, "alpha=2"),
        ((2, 500), {"max_delay": "1s"}, "sampling rate is unknown"),
        ((2, 500), {"max_delay": 0}, "max_delay=0"),
        ((2, 500), {"min_strength": -1}, "min_strength=-1"),
    ],
)
def test_a_mistake_is_refused(shape, keywords, message):
    with pytest.raises(ValueError, match=message):
        xdelay.network(recording(noise(*shape)), **keywords)


@pytest.mark.parametrize(("channels", "max_delay"), [(2, 401), (300, 34), (1200, "auto")])
def test_a_request_beyond_the_limit_is_refused_before_any_work(channels, max_delay, no_compute):
    rec = xdelay.systems.eeg_network("1h", channels)
    with pytest.raises(ValueError, match="up to 400 delays, and up to 10,000 channels times"):
        xdelay.network(rec, max_delay, stride=1)


def test_chunks_and_workers_change_no_bit(monkeypatch):
    from distributed import Client, LocalCluster

    from xdelay.inference.network import passes

    monkeypatch.setattr(passes, "BLOCK_SAMPLES", 1)
    monkeypatch.setattr(passes, "_SHORTEST_BLOCK", 400)
    x = chain(3, 1000) + 2 * noise(1000, seed=1) + 3 * np.sin(np.arange(1000) + noise(3, 4, 1))
    x[1, 2, 300] = np.nan
    rec = recording(x, "trial")
    expected = xdelay.network(rec)
    assert named(expected) == CHAIN
    xr.testing.assert_identical(xdelay.network(rec.chunk(trial=2, channel=3, time=170)), expected)
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            processes=False,
        ) as cluster,
        Client(cluster),
    ):
        xr.testing.assert_identical(xdelay.network(rec.chunk(time=333)), expected)


KNOWN = {
    "known/hydropeaking.csv": {("S1", "S2"): (3, 6), ("S2", "S3"): (3, 6), ("S3", "S4"): (3, 6)},
    "tables/gas-furnace.csv": {("InputGasRate", "CO2"): (3, 5)},
    "known/bj_sales.csv": {("lead", "sales"): (3, 3)},
    "known/soi_recruitment.csv": {("SOI", "recruitment"): (5, 6)},
    "known/enso_temperature.csv": {("SOI", "temperature"): (1, 12)},
    "known/ecg_abp_resp.npz": {("ECG", "ABP"): (25, 37)},
}


@pytest.mark.parametrize("name", KNOWN)
def test_public_recordings_give_their_known_links(name, public_data):
    if name.endswith(".npz"):
        with np.load(public_data / name) as file:
            rec = recording(file["signal"][:2]).assign_coords(channel=file["channel"][:2])
    else:
        rec = xdelay.open_recording(public_data / name)
    found = named(xdelay.network(rec))
    assert found.keys() == KNOWN[name].keys()
    assert all(low <= found[pair] <= high for pair, (low, high) in KNOWN[name].items())
