"""Table 1 of Papana and Kugiumtzis, and values from an independent implementation."""

import functools

import numpy as np
import pytest
import xarray as xr

import xdelay
from xdelay import systems

# The fourth pair is printed as (0.15, 0.1) above the table, and the two rows of S are exchanged.
COUPLINGS = [(0.05, 0.05), (0.1, 0.05), (0.1, 0.1), (0.15, 0.05), (0.2, 0.05)]
SUMS, BINS = {"estimator": "correlation_sum"}, {"estimator": "bins"}
TABLE = {
    "recurrence": (
        ("recurrence", {}, 1024, {"atol": 0.02}),
        [0.0874, 0.1018, 0.1655, 0.1363, 0.1873],
        [0.0875, 0.0940, 0.1649, 0.1133, 0.1453],
    ),
    "interdependence": (
        ("interdependence", {}, 1024, {"rtol": 0.25}),
        [0.0022, 0.0032, 0.0075, 0.0051, 0.0101],
        [0.0022, 0.0032, 0.0075, 0.0045, 0.0074],
    ),
    "mcmi, sums": (
        ("mcmi", SUMS, 1024, {"atol": 0.04}),
        [0.1519, 0.2273, 0.3876, 0.3159, 0.3609],
        [0.1473, 0.1555, 0.3870, 0.1820, 0.1847],
    ),
    "mcmi, bins": (
        ("mcmi", BINS, 1024, {"atol": 0.015}),
        [0.1398, 0.1769, 0.2267, 0.2172, 0.2551],
        [0.1386, 0.1387, 0.2269, 0.1503, 0.1519],
    ),
    "cgtr": (
        ("cgtr", BINS, 1024, {"atol": [0.015, 0.015, 0.06, 0.015, 0.015]}),
        [0.1749, 0.2036, 0.1119, 0.2336, 0.2629],
        [0.1734, 0.1663, 0.1124, 0.1609, 0.1391],
    ),
    "te, sums": (
        ("te", SUMS, 1024, {"atol": 0.035}),
        [0.1007, 0.1818, 0.2787, 0.3121, 0.3984],
        [0.0990, 0.1044, 0.2804, 0.1323, 0.1318],
    ),
    "te, bins, at twice the stated length": (
        ("te", BINS, 2048, {"atol": 0.012}),
        [0.1021, 0.1415, 0.1660, 0.2075, 0.3021],
        [0.1024, 0.0999, 0.1658, 0.1224, 0.1300],
    ),
    "te, bins, from the independent implementation": (
        ("te", BINS, 1024, {"atol": 0.015}),
        [0.1400, 0.1715, 0.1893, 0.2344, 0.3230],
        [0.1388, 0.1357, 0.1871, 0.1558, 0.1590],
    ),
}


@functools.cache
def henon_maps():
    runs = [systems.two_way_henon(2048, a, back_coupling=b, trials=50) for a, b in COUPLINGS]
    return xr.concat([run["signal"] for run in runs], "coupling")


def both_ways(recording, name, **keywords):
    """The means over trials from x to y, and from y to x."""
    result = xdelay.compare(recording, name, **keywords)[name].compute()
    mean = result.mean("trial", skipna=False).squeeze()
    return np.array([mean.sel(source="x", target="y"), mean.sel(source="y", target="x")])


@pytest.mark.parametrize("row", TABLE)
def test_table_1(row):
    (name, keywords, n, tolerance), *published = TABLE[row]
    found = both_ways(henon_maps().isel(time=slice(n)), name, **keywords)
    close = np.isclose(found, published, **{"rtol": 0, "atol": 0, **tolerance})
    assert close.all(), found


@pytest.mark.parametrize(
    ("system", "n", "coupling", "trials", "with_bins", "with_sums"),
    [
        (systems.ar1_pair, 1024, 0.5, 20, [0.197, 0.099], [0.225, 0.097]),
        (systems.one_way_henon, 1024, 0.3, 20, [0.390, 0.123], [0.494, 0.089]),
        (systems.roessler_lorenz, 2048, 2, 10, [0.724, 0.313], [0.620, 0.141]),
    ],
)
def test_te_of_the_one_way_systems(system, n, coupling, trials, with_bins, with_sums):
    recording, flow = system(n, coupling, trials=trials), system is systems.roessler_lorenz
    states = {"horizon": 5, "lag": 5, "source_dim": 2, "target_dim": 2} if flow else {}
    np.testing.assert_allclose(both_ways(recording, "te", **states), with_bins, atol=0.05)
    np.testing.assert_allclose(both_ways(recording, "te", **states, **SUMS), with_sums, atol=0.12)


@pytest.mark.parametrize(("back", "expected"), [(0, 0.96), (0.05, 0.32), (0.1, -0.01)])
def test_coupled_phase_oscillators(back, expected):
    px, py, phases = 0.0, 0.0, []
    for of_x, of_y in np.random.default_rng(0).normal(0, 0.02, (5000, 2)):
        pull = np.sin(py - px)
        px, py = px + 1.1 + back * pull + of_x, py + 0.7 - 0.1 * pull + of_y
        phases.append((px, py))
    d = xdelay.phase_direction(xr.DataArray(np.cos(phases), dims=("time", "channel"))).values[0]
    assert d[0, 1] == pytest.approx(expected, abs=0.06)
    assert d[1, 0] == pytest.approx(-d[0, 1], abs=1e-6)


@pytest.mark.parametrize("name", ["interdependence", "recurrence", "mcmi", "cgtr", "te"])
def test_the_larger_value_is_from_the_driver(name):
    forth, back = both_ways(systems.one_way_henon(1024, 0.4, trials=5), name)
    assert forth > 1.1 * abs(back)


def test_the_maxima_of_the_driver_come_first():
    forth, back = both_ways(systems.ar1_pair(4096, 0.5, trials=5), "event_delay")
    assert forth == -back > 0.03


@pytest.mark.parametrize("name", ["mcmi", "te"])
@pytest.mark.parametrize("estimator", ["bins", "correlation_sum"])
def test_unrelated_series_show_the_bias(name, estimator):
    values = both_ways(systems.ar1_pair(1024, 0, trials=5), name, estimator=estimator)
    assert ((values > 0.05) & (values < 0.15)).all(), values
