"""What the measures of Papana and Kugiumtzis do with undefined cases, bad arguments and size."""

import json
import tracemalloc
from functools import partial

import numpy as np
import pytest
import xarray as xr

import xdelay
from xdelay.measures import state_space

SUMS = {"estimator": "correlation_sum"}
MEASURES = {
    "interdependence": xdelay.interdependence,
    "recurrence": xdelay.recurrence,
    "phase_direction": xdelay.phase_direction,
    "event_sync": xdelay.event_sync,
    "event_delay": xdelay.event_delay,
    "mcmi": xdelay.mcmi,
    "cgtr": xdelay.cgtr,
    "mcmi, sums": partial(xdelay.mcmi, max_delay=2, **SUMS),
    "cgtr, sums": partial(xdelay.cgtr, max_delay=2, **SUMS),
    "te, sums": partial(xdelay.te, horizon=1, **SUMS),
}
every_measure = pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)


def channels(*series):
    return xr.DataArray(np.array(series), dims=("channel", "time"))


def noise(n_channels=3, n=600):
    return channels(*np.random.default_rng(0).normal(size=(n_channels, n)))


def both_ways(measure, x, y, **keywords):
    return measure(channels(x, y), **keywords).values.squeeze()[[0, 1], [1, 0]]


@every_measure
def test_nothing_is_computed_at_the_call(measure, no_compute):
    result = measure(noise().chunk(time=100), window=300)
    assert result.dims[:3] == ("window", "source", "target")
    assert result.chunks is not None
    assert result.attrs["units"] in ("1", "nats")


@every_measure
@pytest.mark.parametrize("fault", [np.nan, np.inf, "flat"])
def test_a_bad_window_spoils_only_its_own_pairs(measure, fault):
    recording = noise()
    expected = measure(recording, window=300).values
    if fault == "flat":
        recording[1, 300:] = 7
    else:
        recording[1, 400] = fault
    assert np.isnan(expected).sum() == 2 * 3
    expected[1, 1] = expected[1, :, 1] = np.nan
    np.testing.assert_array_equal(measure(recording, window=300), expected)


@every_measure
def test_values_depend_on_neither_chunks_nor_other_channels(measure):
    recording = noise(4)
    whole = measure(recording, window=300, step=100, dtype="float64").values
    chunked = recording.chunk(channel=1, time=77).T
    part = measure(chunked, window=300, step=100, sources=[3, 0], targets=1, dtype="float64")
    np.testing.assert_array_equal(part, whole[:, [3, 0]][:, :, [1]])


@every_measure
def test_units_and_offsets_do_not_matter(measure):
    recording = noise()
    rescaled = (recording + 5) * xr.DataArray([1e-200, 1e200, 3.0], dims="channel")
    np.testing.assert_allclose(measure(rescaled), measure(recording), rtol=1e-5)


def test_recurrence_of_sources_in_several_batches(monkeypatch):
    together = xdelay.recurrence(noise(4)).values
    monkeypatch.setattr(state_space, "_STATE_BYTES", 20_000)
    np.testing.assert_array_equal(xdelay.recurrence(noise(4)), together)


@pytest.mark.parametrize("name", ["interdependence", "recurrence", "event_sync"])
def test_a_copy_gives_one(name):
    x = noise().values[0]
    assert both_ways(MEASURES[name], x, x).tolist() == [1, 1]


@pytest.mark.parametrize("name", ["recurrence", "mcmi, sums", "cgtr, sums", "te, sums"])
def test_no_neighbours_give_nan(name):
    assert MEASURES[name](noise(), radius=1e-9).isnull().all()


def test_exactly_repeating_states_have_no_interdependence():
    x = np.tile([0.0, 1, 5, 2], 100)
    assert np.isnan(both_ways(xdelay.interdependence, x, x**2)).all()


T = np.arange(1000)
WAVE = np.cos(np.random.default_rng(0).normal(0.5, 0.1, T.size).cumsum())


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (T, WAVE),
        (T > 300, WAVE),
        (T == 300, WAVE),
        (np.exp(-T / 100), WAVE),
        (np.sin(2 * np.pi * T / 800), WAVE),
        (WAVE, -2 * WAVE),
        (np.cos(2 * np.pi * 0.071 * T), np.cos(2 * np.pi * 0.11 * T)),
        (np.cos(2 * np.pi * 0.071 * T).astype("f4"), np.cos(2 * np.pi * 0.11 * T).astype("f4")),
    ],
    ids=["ramp", "step", "spike", "decay", "one cycle", "locked", "uncoupled", "in float32"],
)
def test_phase_direction_without_a_basis_is_nan(x, y):
    assert np.isnan(both_ways(xdelay.phase_direction, x, y)).all()


@pytest.mark.parametrize("measure", [xdelay.event_sync, xdelay.event_delay])
def test_too_few_events_give_nan(measure):
    assert np.isnan(both_ways(measure, T, WAVE)).all()
    assert np.isnan(both_ways(measure, T == 5, T == 9)).all()
    spikes = xdelay.from_events({"a": [1, 2, 11, 12], "b": [1, 2]}, 10, duration="20s")
    values = measure(spikes, window="10s").sel(source="a", target="b")
    assert values.isnull().values.tolist() == [False, True]


def test_an_event_halfway_between_two_has_no_partner():
    x, y = np.isin(T, [10, 20, 30]), np.isin(T, [15, 25])
    assert both_ways(xdelay.event_sync, x, y).tolist() == [0, 0]
    assert both_ways(xdelay.event_delay, x, np.roll(x, 4)).tolist() == [1, -1]


def test_boolean_samples_are_events_even_at_the_edges_and_side_by_side():
    x, y = np.isin(T, [0, 50, 51, 999]), np.isin(T, [0, 51, 999])
    assert both_ways(xdelay.event_sync, x, y) == pytest.approx(3 / np.sqrt(12))
    assert both_ways(xdelay.event_sync, 1 * x, 1 * y, events="nonzero") == pytest.approx(
        3 / np.sqrt(12)
    )


def test_directionality_doubles_d_and_q_and_cancels_the_symmetric_measure():
    found = xdelay.compare(noise(), ["phase_direction", "event_delay", "event_sync"]).compute()
    difference = found.map(xdelay.directionality)
    for name, factor in [("phase_direction", 2), ("event_delay", 2), ("event_sync", 0)]:
        np.testing.assert_allclose(difference[name], factor * found[name], atol=1e-6)


def test_durations_are_recorded_in_samples():
    result = xdelay.recurrence(noise(), 3, "20ms", theiler="0.1s", sampling_rate=200)
    recorded = json.loads(result.attrs["parameters"])
    assert [recorded[key] for key in ("m", "lag", "radius", "theiler")] == [3, 4, 0.15, 20]


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("interdependence", {"m": 0}, "m=0"),
        ("interdependence", {"k": 2.5}, "k=2.5"),
        ("interdependence", {"theiler": -1}, "theiler=-1"),
        ("recurrence", {"m": 10**9}, "m=1000000000"),
        ("recurrence", {"lag": "5ms"}, "sampling rate is unknown"),
        ("recurrence", {"radius": 0}, "radius=0"),
        ("recurrence", {"radius": np.nan}, "radius=nan"),
        ("phase_direction", {"lag": 0}, "lag=0"),
        ("event_sync", {"events": "spikes"}, "events='spikes'"),
        ("event_delay", {"events": {"a": [1, 2]}}, "from_events"),
        ("mcmi", {"estimator": "ksg"}, "estimator='ksg'"),
        ("mcmi", {"bins": 257}, "bins=257"),
        ("mcmi", {"radius": 0.2}, "no meaning"),
        ("cgtr, sums", {"bins": 4}, "no meaning"),
        ("cgtr", {"max_delay": 10**12}, "too short"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(name, keywords, message, no_compute):
    with pytest.raises(ValueError, match=message):
        MEASURES[name](noise(), **keywords)


@pytest.mark.parametrize(
    ("name", "keywords", "shortest"),
    [
        ("interdependence", {}, 1 + 21 + 10),
        ("recurrence", {"radius": 50}, 1 + 12),
        ("mcmi", {}, 10 + 2),
        ("cgtr, sums", {"radius": 50}, 2 + 12),
        ("te, sums", {"radius": 50}, 1 + 12),
    ],
)
def test_the_shortest_window(name, keywords, shortest):
    assert MEASURES[name](noise(2, shortest), **keywords).notnull().sum() == 2
    with pytest.raises(ValueError, match=f"at least {shortest}"):
        MEASURES[name](noise(2, shortest - 1), **keywords)


@pytest.mark.parametrize("name", ["interdependence", "recurrence", "te, sums"])
def test_memory_stays_linear_at_50_000_samples(name):
    """Even one bit for each pair of times would take 312 MB. tracemalloc sees Numba's arrays."""
    MEASURES[name](noise(2)).compute()
    result = MEASURES[name](noise(2, 50_000), sources=0, targets=1)
    tracemalloc.start()
    try:
        assert np.isfinite(result.values).all()
        assert tracemalloc.get_traced_memory()[1] < 400 * 50_000
    finally:
        tracemalloc.stop()
