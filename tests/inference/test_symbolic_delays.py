"""`delays` and `links` with symbolic transfer entropy, on recordings with known links."""

import dask
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xdelay
from xdelay.systems import eeg_network, logistic_maps

EEG = {"lag": 3, "window": 1000}


def network(links, size=16_000, channels=("x", "y"), **keywords):
    return eeg_network(size, list(channels), links, **keywords)["signal"].compute()


def listed(table):
    rows = table["delay_samples"].to_series().dropna()
    return sorted((*index[:2], int(delay)) for index, delay in rows.items())


def from_grids(recording, n_delays=1, **keywords):
    return xdelay.delays(xdelay.ste(recording, **keywords), n_delays=n_delays)


@pytest.fixture(params=[from_grids, xdelay.links], ids=["delays", "links"])
def read(request):
    return request.param


@pytest.fixture(scope="module")
def one_way():
    return network([("x", "y", 9)], channels="xyz")


@pytest.mark.parametrize("delay", [1, 10, 20])
@pytest.mark.parametrize(
    ("size", "trials", "m", "lag", "pattern"),
    [(1000, None, 3, 1, "ridge"), (100, 20, 4, 1, "diagonals"), (4096, 2, 5, 3, "diagonals")],
)
def test_logistic_maps(read, delay, size, trials, m, lag, pattern):
    table = read(logistic_maps(size, delay=delay, trials=trials), m=m, lag=lag, n_delays=3)
    assert listed(table) == [("x", "y", delay)]
    link = table.sel(source="x", target="y", rank=1)
    assert link.pattern == pattern
    assert link.lower_samples <= delay <= link.upper_samples
    assert not link.at_edge


@pytest.mark.parametrize(
    "links",
    [
        [("x", "y", 7), ("y", "x", 16)],
        [("x", "y", 11), ("y", "x", 11)],
        [("x", "y", 6), ("x", "y", 22), ("y", "x", 15)],
    ],
)
def test_several_delays_without_side_peaks(read, links):
    assert listed(read(network(links), max_delay=30, n_delays=4, **EEG)) == links


def test_the_side_peaks_of_a_short_delay_are_no_reverse_link(read):
    table = read(network([("x", "y", 2, 2.0)]), m=5, n_delays=2, **EEG)
    assert listed(table) == [("x", "y", 2)]


@pytest.mark.parametrize("m", [3, 5])
def test_mixing_is_flagged_and_hides_no_link(m):
    recording = network(
        [("x", "y", 0, 1.0), ("x", "z", 0, 0.8), ("x", "z", 19, 0.8)], channels="xyz"
    )
    table = xdelay.links(recording, m=m, sources="x", **EEG)
    assert listed(table) == [("x", "z", 19)]
    assert table.instantaneous.values.tolist() == [[False, True, True]]


def test_a_delay_of_half_a_sample_is_flagged():
    table = xdelay.links(network([("x", "y", 0, 0.7), ("x", "y", 1, 0.9)]), **EEG)
    assert table.instantaneous.sel(source="x", target="y")


def test_the_table(one_way, tmp_path):
    table = xdelay.links(one_way, **EEG)
    rows = table.to_dataframe()
    assert len(rows) == 9
    assert rows.query("significant").delay_seconds.to_dict() == {("x", "y"): 9 / 200}
    assert not rows.instantaneous.any()
    assert rows.p_value.isna().sum() == 3
    assert 0 < rows.p_value["x", "y"] < 0.05 / 64**2
    table.to_netcdf(tmp_path / "links.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "links.nc"), table)


def test_one_window_is_enough_for_many_channels():
    table = xdelay.links(network([("x", "y", 9)], 4000), lag=3)
    assert table.p_value.sel(source="x", target="y") < 0.05 / 64**2


@pytest.mark.parametrize("coupling", [0.6, 1.5])
def test_a_strong_link_in_one_long_window_is_not_taken_for_noise(coupling):
    recording = network([("x", "y", 12, coupling)], 24_000, channels="xyz")
    assert listed(from_grids(recording, lag=3)) == [("x", "y", 12)]


def test_one_direction_of_a_directionality_is_read_as_in_the_whole(one_way):
    difference = xdelay.directionality(xdelay.ste(one_way, **EEG)).compute()
    whole = xdelay.delays(difference)
    for part in [{"source": ["y"], "target": ["x"]}, {"source": ["x"]}]:
        xr.testing.assert_allclose(xdelay.delays(difference.sel(part)), whole.sel(part))


@pytest.mark.parametrize("max_delay", [16, 20])
def test_the_foot_of_a_wide_peak_in_a_directionality_is_no_reverse_link(max_delay):
    grids = xdelay.ste(network([("x", "y", 12, 1.0)]), lag=3, max_delay=max_delay, window=2000)
    assert listed(xdelay.delays(xdelay.directionality(grids))) == [("x", "y", 12)]


def test_the_interval_of_a_sparse_scan_holds_the_delays_between(read):
    lags = range(5, 50, 5)
    link = read(network([("x", "y", 12)]), tau1=lags, tau2=lags, **EEG).sel(source="x", target="y")
    assert link.lower_samples <= 12 <= link.upper_samples


def test_mixing_lends_no_strength_to_a_direction():
    recording = network([("x", "y", 0, 3.0)])
    link = xdelay.links(recording, profiles=True, **EEG).sel(source="x", target="y")
    assert abs(link.strength) < link.profile.max() / 10


def test_profile_leaves_its_band_at_the_delay(one_way):
    link = xdelay.links(one_way, profiles=True, **EEG).sel(source="x", target="y")
    assert link.profile.idxmax("u") == 9
    assert link.profile.max() == link.strength
    assert (link.band_lower < 0).all()
    assert ((link.band_upper > 0) & (link.band_upper < link.strength)).all()


def test_a_delay_at_the_end_of_the_scan_is_marked(one_way, read):
    assert read(one_way, max_delay=9, **EEG).at_edge.sel(source="x", target="y")


@pytest.mark.parametrize(
    "change",
    [
        lambda grid: grid.delay.directionality(),
        lambda grid: grid.isel(window=0).delay.directionality(),
        lambda grid: grid.mean("window"),
        lambda grid: grid.sel(source="x", target="y"),
        lambda grid: grid.sel(tau1=[1]),
        lambda grid: grid.sel(tau2=slice(4, 20), target=["y", "x"]),
        lambda grid: grid.isel(tau2=slice(None, None, 2)),
        lambda grid: grid.transpose(*grid.dims[::-1]),
        lambda grid: grid.chunk(tau1=7, window=3, source=1),
        lambda grid: grid.drop_attrs(),
    ],
)
def test_results_that_were_worked_on(one_way, change):
    grid = xdelay.ste(one_way.sel(channel=["x", "y"]), **EEG).compute()
    table = xdelay.delays(change(grid))
    assert listed(table) == [("x", "y", 9)]
    assert table.delay_seconds.max() == pytest.approx(9 / 200)


def test_a_masked_direction_is_untested_and_the_other_is_read(one_way):
    grid = xdelay.ste(one_way.sel(channel=["x", "y"]), **EEG).compute()
    with pytest.warns(UserWarning, match="1 directed pair.* no values in the result"):
        table = xdelay.delays(grid.where(grid.source == "x"))
    assert listed(table) == [("x", "y", 9)]
    assert table.verdict.values.tolist() == [["none", "link"], ["untested", "none"]]


def test_values_depend_neither_on_chunks_nor_on_other_channels(one_way):
    whole = xdelay.links(one_way, **EEG)
    xr.testing.assert_allclose(xdelay.links(one_way.chunk(time=777, channel=1), **EEG), whole)
    part = xdelay.links(one_way, sources=["y", "z"], targets=["x"], **EEG)
    xr.testing.assert_allclose(part.p_value, whole.p_value.sel(source=["y", "z"], target=["x"]))
    assert not xdelay.links(one_way, seed=1, **EEG).p_value.equals(whole.p_value)


def test_unusable_windows_count_for_nothing(one_way):
    holed = one_way.copy()
    holed[0, 12_500::1000], holed[2] = np.nan, 0
    with pytest.warns(UserWarning, match="'z': no window in which"):
        table = xdelay.links(holed, n_surrogates=2, **EEG)
    expected = xdelay.links(one_way[:2, :12_000], n_surrogates=2, **EEG)
    xr.testing.assert_allclose(table.sel(source=["x", "y"], target=["x", "y"]), expected)
    assert table.p_value.sel(source="z").isnull().all()


def test_gaps_that_channels_share_make_no_link():
    recording = network([("x", "y", 9, 1.0)], channels="wxyz")
    rng = np.random.default_rng(0)
    holed = recording.where((rng.random(16_000) > 0.01) & (rng.random((4, 16_000)) > 0.002))
    table = xdelay.links(holed, m=5, min_valid=0.5, **EEG)
    assert listed(table.where(table.significant)) == [("x", "y", 9)]
    with pytest.warns(UserWarning, match="short gaps"):
        from_grids(holed, m=5, min_valid=0.5, **EEG)


def test_day_and_night():
    links = [("x", "y", 5, 0.6, "day"), ("x", "y", 14, 0.6, "night")]
    recording = network(links, "2min", start="2020-01-01T21:59")
    result = xdelay.ste(recording, **EEG)
    labels = np.where(result.window.dt.hour >= 22, "night", "day")
    for table, groups in [
        (xdelay.delays(result, by=labels), ["day", "night"]),
        (xdelay.delays(result, by="window.hour"), [21, 22]),
        (xdelay.links(recording, by=lambda window: window.dt.hour // 22, **EEG), [0, 1]),
    ]:
        assert table.delay_samples.sel(group=groups, source="x", target="y").values.tolist() == [
            5,
            14,
        ]


def test_a_group_of_overlapping_windows_is_tested_as_they_are(one_way):
    grouped = xdelay.links(one_way, by=np.zeros(31), step=500, **EEG).isel(group=0, drop=True)
    xr.testing.assert_allclose(grouped, xdelay.links(one_way, step=500, **EEG))


def test_further_dimensions_are_kept(read):
    subjects = xr.concat([logistic_maps(1000, delay=d)["signal"] for d in (4, 12)], "subject")
    link = read(subjects.assign_coords(subject=["a", "b"])).sel(source="x", target="y")
    assert link.delay_samples.to_series().to_dict() == {"a": 4, "b": 12}


def test_a_lazy_result_is_read_once(one_way):
    grid, reads = xdelay.ste(one_way, **EEG).compute().chunk(window=5), []

    def read_block(block):
        reads.append(1)
        return block

    with dask.config.set(scheduler="synchronous"):
        xdelay.delays(grid.copy(data=grid.data.map_blocks(read_block, meta=grid.data._meta)))
    assert len(reads) == 4


@pytest.mark.parametrize(("m", "size", "step"), [(3, 400, 400), (5, 1200, 400), (3, 1000, 100)])
def test_p_values_are_uniform_or_larger_without_links(m, size, step):
    noise = np.random.default_rng(0).normal(size=(16, size))
    samples = [
        lfilter([1], [1, -a], row) for a, row in zip(np.linspace(0, 0.95, 16), noise, strict=True)
    ]
    recording = xr.DataArray(samples, dims=("channel", "time"))
    p = (
        xdelay.links(recording, m=m, lag=2, max_delay=12, window=400, step=step)
        .p_value.to_series()
        .dropna()
    )
    assert (p <= 0.05).sum() <= 22  # 12 of 240 are expected, with a deviation of 3.4.
    assert (p <= 0.5).mean() > (0.25 if step == 400 else 0.05)


def test_intervals_cover_uncertain_delays():
    noise = np.random.default_rng(0).normal(size=(60, 2, 4800))
    x, y = lfilter(np.hanning(25), 1, noise).swapaxes(0, 1)
    recording = xr.Dataset(
        {"x": (("run", "time"), x), "y": (("run", "time"), y + 0.6 * np.roll(x, 12, 1))}
    )
    link = xdelay.delays(xdelay.ste(recording, lag=3, window=400), confidence=0.9)
    link = link.sel(source="x", target="y").dropna("run", subset=["delay_samples"])
    assert link.sizes["run"] > 50
    assert (link.delay_samples == 12).mean() < 0.8
    assert ((link.lower_samples <= 12) & (link.upper_samples >= 12)).mean() > 0.8
    assert (link.upper_samples - link.lower_samples).median() <= 4


def test_a_link_planted_in_real_eeg(public_data):
    x, y = (
        xdelay.open_recording(public_data / "eeg" / name)["signal"][8, :9600].values
        for name in ("S001R01.edf", "Subject00_1.edf")
    )
    recording = xr.Dataset(
        {"x": ("time", x), "y": ("time", y / y.std() - 0.6 * np.roll(x, 13) / x.std())}
    )
    for m in (3, 5):
        assert listed(xdelay.links(recording, m=m, lag=3, window=800)) == [("x", "y", 13)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rec: xdelay.delays(rec), "use links"),
        (lambda rec: xdelay.delays(xdelay.sync_index(rec)), "no scan"),
        (lambda rec: xdelay.delays(xdelay.ste(rec).sel(tau1=1)), "whole grid"),
        (lambda rec: xdelay.delays(xdelay.ste(rec).isel(window=[])), "empty"),
        (lambda rec: xdelay.delays(xdelay.ste(rec), confidence=95), "confidence=95"),
        (lambda rec: xdelay.delays(xdelay.ste(rec), by=[1, 2]), "2 labels"),
        (lambda rec: xdelay.delays(xdelay.ste(rec), by="stage"), "by='stage'"),
        (lambda rec: xdelay.links(rec, max_delay=2), "at least 4"),
        (lambda rec: xdelay.links(rec, max_delay=2000), "1000 delays"),
        (lambda rec: xdelay.links(rec, "granger"), "method='granger'"),
        (lambda rec: xdelay.links(xdelay.ste(rec)), "with delays"),
        (lambda rec: xdelay.links(rec, profiles="no"), "profiles='no'"),
        (lambda rec: xdelay.links(rec, alpha=5), "alpha=5"),
        (lambda rec: xdelay.links(rec, n_surrogates=0), "n_surrogates=0"),
    ],
)
def test_mistakes_are_refused_at_once(one_way, no_compute, call, message):
    with pytest.raises(ValueError, match=message):
        call(one_way)
