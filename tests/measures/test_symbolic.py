import json
from datetime import timedelta

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xdelay
from tests.twins import symbolic as twin


def noise(channels="abc", size=400, seed=0, **attrs):
    samples = np.random.default_rng(seed).normal(size=(len(channels), size))
    return xr.DataArray(samples, {"channel": list(channels)}, ("channel", "time"), attrs=attrs)


lag_sets = st.sets(st.integers(1, 12), min_size=1, max_size=4).map(sorted)


@given(
    m=st.integers(2, 7),
    lag=st.integers(1, 3),
    tau1=lag_sets,
    tau2=lag_sets,
    window=st.integers(40, 90),
    step=st.integers(20, 120),
    levels=st.sampled_from([2, 5, 100]),
    dtype=st.sampled_from(["f4", "f8", "i2", "u1", "i8", ">f8"]),
    chunks=st.none() | st.tuples(st.integers(1, 3), st.integers(7, 200)),
    missing=st.sampled_from([None, np.nan, np.inf]),
    seed=st.integers(0, 2**16),
)
def test_equals_the_literal_twin(
    m, lag, tau1, tau2, window, step, levels, dtype, chunks, missing, seed
):
    rng = np.random.default_rng(seed)
    samples = rng.integers(levels, size=(3, 170)).astype(dtype)
    if missing is not None and samples.dtype.kind == "f":
        samples[1, rng.integers(170)] = missing
    recording = xr.DataArray(samples, dims=("channel", "time"))
    if chunks:
        recording = recording.chunk(channel=chunks[0], time=chunks[1])
    result = recording.T.delay.ste(
        m, lag, tau1=tau1, tau2=tau2, window=window, step=step, dtype="float64"
    )

    starts = range(0, 170 - window + 1, step)
    expected = np.full((len(starts), 3, 3, len(tau1), len(tau2)), np.nan)
    for w, a, b in np.ndindex(expected.shape[:3]):
        x, y = samples[[a, b], starts[w] : starts[w] + window]
        if a != b and np.isfinite([x, y]).all():
            expected[w, a, b] = twin.ste(x, y, m, lag, tau1, tau2)
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-9)
    assert result.window.values.tolist() == list(starts)


def test_a_window_of_a_million_samples():
    # The target repeats the source's ups and downs, so the source supplies all that is unknown.
    x = np.random.default_rng(1).normal(size=1_000_005)
    recording = xr.Dataset({"x": ("time", x[5:]), "y": ("time", x[:-5])})
    values = recording.delay.ste(m=2, tau1=3, tau2=[2, 5]).sel(source="x", target="y")
    np.testing.assert_allclose(values.squeeze(), [0, 1], atol=1e-4)


def test_values_keep_their_own_precision():
    fine = 1 + 1e-12 * noise()
    xr.testing.assert_equal(fine.delay.ste(max_delay=3), (fine - 1).delay.ste(max_delay=3))


def test_values_do_not_depend_on_what_else_is_asked():
    recording = noise("abcde", 900)
    everything = recording.delay.ste(4, 2, 30, window=300, dtype="float64").compute()
    some = {"source": ["d", "a"], "target": ["b"], "tau1": [2, 17], "tau2": [30]}
    part = recording.delay.ste(
        4, 2, tau1=[2, 17], tau2=30, sources=["d", "a"], targets="b", window=300, dtype="float64"
    )
    xr.testing.assert_equal(part, everything.sel(some))


def test_a_bad_window_spoils_its_own_pairs_only():
    recording = noise()
    recording[0, 10], recording[1, 100:200], recording[2, 399] = np.nan, 3.0, -np.inf
    lost = recording.delay.ste(max_delay=2, window=100).isnull()
    expected = np.tile(np.eye(3, dtype=bool), (4, 1, 1))
    for window, channel in [(0, 0), (1, 1), (3, 2)]:
        expected[window, channel, :] = expected[window, :, channel] = True
    np.testing.assert_array_equal(lost.any(["tau1", "tau2"]), expected)
    np.testing.assert_array_equal(lost.all(["tau1", "tau2"]), expected)


def test_min_valid_keeps_windows_that_are_complete_enough():
    recording = noise("ab", 200)
    recording[0, 5:100:10], recording[0, 105:200:8] = np.nan, np.nan  # 90% and 88% are left.
    result = recording.delay.ste(max_delay=3, window=100, min_valid=0.9, dtype="float64")
    expected = twin.ste(*recording.values[:, :100], 3, 1, [1, 2, 3], [1, 2, 3])
    np.testing.assert_allclose(result[0, 0, 1], expected, rtol=0, atol=1e-9)
    assert result[1].isnull().all()


def test_building_a_result_computes_nothing(no_compute):
    recording = noise(sampling_rate=100).chunk(time=70)
    result = xdelay.ste(recording, window="1s", step="0.5s", max_delay="50ms")
    part = result.delay.directionality().sel(source="a").isel(window=[1, 3])
    assert part.chunks is not None
    assert "directionality" in repr(part)


def test_labels_and_attributes():
    recording = noise(sampling_rate=200.0, patient="somebody").assign_coords(
        region=("channel", ["left", "left", "right"])
    )
    result = recording.delay.ste(
        lag="10ms", tau1=timedelta(milliseconds=17), max_delay="20ms", window="1s", targets="c"
    )
    assert result.name == "ste"
    assert result.dtype == np.float32
    assert dict(result.sizes) == {"window": 2, "source": 3, "target": 1, "tau1": 1, "tau2": 4}
    assert result.window.values.tolist() == [0.0, 1.0]
    assert result.tau1.values.tolist() == [3]
    assert result.tau2_seconds.values.tolist() == [0.005, 0.01, 0.015, 0.02]
    assert result.source_region.values.tolist() == ["left", "left", "right"]
    assert result.target_region.values.tolist() == ["right"]
    assert (result.units, result.xdelay_version) == ("bits", xdelay.__version__)
    assert json.loads(result.parameters).items() >= {"m": 3, "lag": 2, "window": 200}.items()
    assert "somebody" not in repr(result.attrs)


def test_results_round_trip_through_netcdf(tmp_path):
    times = np.datetime64("2026-01-01T23:59:59") + np.arange(400) * np.timedelta64(5, "ms")
    result = noise().assign_coords(time=times).delay.ste(max_delay=3, window=100)
    result.to_netcdf(tmp_path / "ste.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "ste.nc"), result.compute())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"m": 1}, "m=1 .* from 2 to 7"),
        ({"m": 8}, "m=8 .* from 2 to 7"),
        ({"m": 3.0}, "m=3.0"),
        ({"lag": 0}, "lag=0 .* at least 1"),
        ({"lag": 300}, "lag=300 .* from 1 to 198"),
        ({"lag": True}, "lag=True"),
        ({"max_delay": 10**12}, "max_delay .* from 1 to 397"),
        ({"max_delay": "25"}, "max_delay='25' .* with its unit"),
        ({"max_delay": "1,5s"}, "max_delay='1,5s'"),
        ({"max_delay": "1 5s"}, "max_delay='1 5s' is no length"),
        ({"max_delay": "nan"}, "max_delay='nan' is no length"),
        ({"max_delay": ".001s", "sampling_rate": 100}, "0 samples at"),
        ({"sources": [False, True]}, "not a mask"),
        ({"max_delay": "250ms"}, "sampling rate is unknown"),
        ({"max_delay": "1ms", "sampling_rate": 100}, r"\(0 samples at 100 Hz\)"),
        ({"tau1": [3, 2]}, "tau1 must increase"),
        ({"tau2": []}, "tau2 is empty"),
        ({"tau2": [0, 1]}, "tau2=0"),
        ({"tau2": [1.5]}, "tau2=1.5"),
        ({"window": 401}, "window=401 .* at most 400"),
        ({"window": 20.48}, "window=20.48 .* '20.48s'"),
        ({"window": 4}, "too short for m=3"),
        ({"step": 10}, "give window="),
        ({"dtype": "int32"}, "dtype='int32'"),
        ({"sampling_rate": -1}, "sampling_rate=-1"),
        ({"min_valid": 0}, "min_valid=0"),
        ({"sources": ["a", "A"]}, "'a' twice"),
        ({"sources": []}, "sources is empty"),
        ({"sources": "a", "targets": "a"}, "at least 2 channels"),
        ({"dim": "t"}, "no dimension 't'.* dim="),
    ],
)
def test_bad_arguments_are_named(keywords, message, no_compute):
    with pytest.raises(ValueError, match=message):
        noise().delay.ste(**keywords)


def test_an_unknown_channel_gets_suggestions():
    with pytest.raises(KeyError, match=r"no channel 'TL5'. Did you mean 'TL05'"):
        noise(["TL05", "Cz"]).delay.ste(sources="TL5")
