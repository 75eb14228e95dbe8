"""Every route of the STE kernel against the literal twin, and against each other bit for bit."""

import math
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.twins import symbolic as twin
from xdelay.kernels.ste import grids as ste
from xdelay.kernels.ste import lanes as ste_lanes
from xdelay.kernels.ste import vector as ste_vector
from xdelay.kernels.ste.cost import route_seconds, seconds_per_pair
from xdelay.kernels.ste.grids import ste_grids
from xdelay.kernels.ste.weights import weights_for
from xdelay.kernels.symbols import symbolise

BITS = 1e-11

SHAPES = {
    "noise": lambda rng, n: rng.normal(size=n),
    "walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "oversampled": lambda rng, n: np.convolve(rng.normal(size=n + 14), np.hanning(15), "valid"),
    "ties": lambda rng, n: rng.integers(3, size=n).astype(float),
    "periodic": lambda rng, n: np.resize(rng.normal(size=rng.integers(2, 9)), n),
    "monotone": lambda rng, n: np.arange(n, dtype=float),
    "spikes": lambda rng, n: (rng.random(n) < 0.02).astype(float),
}


def lags(*values):
    return np.array(values, dtype=np.int64)


def span(first, last):
    return np.arange(first, last + 1)


def by_every_route(sources, target, n_symbols, tau1, tau2):
    """The grids, once every route, counter and way of sharing has given the very same bits."""
    grids = ste_grids(sources, target, n_symbols, tau1, tau2)

    def check(route):
        found = ste_grids(sources, target, n_symbols, tau1, tau2, route=route)
        assert_array_equal(found, grids)

    check("sorted")
    if n_symbols <= 24:
        check("dense")
    check("vector")
    gaps = (sources < 0).any()
    for largest_ranked, planes, diagonals in (1, True, True), (1, False, False), (255, True, False):

        def counters(n_planes, *_, largest_ranked=largest_ranked, planes=planes):
            return largest_ranked, planes and n_planes > 0

        with (
            mock.patch.object(ste_vector, "choose_counters", counters),
            mock.patch.object(ste_vector, "diagonals_pay", return_value=diagonals),
            mock.patch.object(ste_vector, "sliding_pays", return_value=planes or not gaps),
        ):
            check("vector")
    return grids


def assert_cells_match_twin(grids, sources, target, tau1, tau2, n_cells):
    """Compare the two far corners and `n_cells` others; the twin is too slow for all."""
    others = np.random.default_rng(0).permutation(grids.size)[:n_cells]
    for s, a, b in zip(*np.unravel_index([0, grids.size - 1, *others], grids.shape), strict=True):
        expected = twin.cell(sources[s].tolist(), target.tolist(), int(tau1[a]), int(tau2[b]))
        assert_allclose(grids[s, a, b], expected, rtol=0, atol=BITS)


@st.composite
def lag_sets(draw, least, n):
    if draw(st.booleans()):
        first, step = draw(st.integers(least, 6)), draw(st.sampled_from([1, 1, 1, 2, 5]))
        return first + step * np.arange(draw(st.integers(1, 70 if least == 0 else 12)))
    return lags(*sorted(draw(st.sets(st.integers(least, n + 2), min_size=1, max_size=5))))


@st.composite
def requests(draw, gaps):
    """(sources, target, n_symbols, tau1, tau2) from series of mixed kinds."""
    m, lag = draw(st.integers(2, 7)), draw(st.integers(1, 3))
    n = draw(st.integers(1, 80) | st.integers(81, 900))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shapes = draw(st.lists(st.sampled_from(list(SHAPES)), min_size=2, max_size=9))
    series = np.array([SHAPES[shape](rng, n + (m - 1) * lag) for shape in shapes])
    if draw(st.booleans()):
        series[1] = np.roll(series[0], -2)
    for row in series if gaps else ():
        row[rng.random(len(row)) < draw(st.sampled_from([0, 0, 0.01, 0.2, 1]))] = np.nan
    symbols = symbolise(series, m, lag)
    return symbols[1:], symbols[0], math.factorial(m), draw(lag_sets(1, n)), draw(lag_sets(0, n))


@pytest.mark.parametrize("gaps", [False, True])
@settings(max_examples=120)
@given(data=st.data())
def test_routes_agree_with_each_other_and_the_twin(gaps, data):
    sources, target, n_symbols, tau1, tau2 = data.draw(requests(gaps))
    grids = by_every_route(sources, target, n_symbols, tau1, tau2)
    assert_cells_match_twin(grids, sources, target, tau1, tau2, n_cells=10)


@given(request=requests(gaps=True), data=st.data())
def test_a_cell_does_not_depend_on_what_else_is_asked(request, data):
    sources, target, n_symbols, tau1, tau2 = request
    grids = ste_grids(*request)
    s, a, b = (sorted(data.draw(st.sets(st.integers(0, k - 1), min_size=1))) for k in grids.shape)
    part = ste_grids(sources[s], target, n_symbols, tau1[a], tau2[b])
    assert_array_equal(part, grids[np.ix_(s, a, b)])


@pytest.mark.parametrize("m", range(2, 8))
@pytest.mark.parametrize("shape", ["walk", "oversampled"])
def test_whole_small_grid_from_raw_series(m, shape):
    rng = np.random.default_rng(m)
    source = SHAPES[shape](rng, 400)
    target = np.roll(source, 3) + 0.1 * SHAPES[shape](rng, 400)
    tau1, tau2 = span(1, 4), span(0, 5)
    grids = by_every_route(
        symbolise(source, m, 2)[None], symbolise(target, m, 2), math.factorial(m), tau1, tau2
    )
    assert_allclose(grids[0], twin.ste(source, target, m, 2, tau1, tau2), rtol=0, atol=BITS)


@pytest.mark.parametrize("m", range(2, 8))
def test_published_window_on_real_eeg(public_data, m):
    edfio = pytest.importorskip("edfio")
    signals = edfio.read_edf(public_data / "eeg" / "Subject00_1.edf").signals[:4]
    symbols = symbolise([signal.data[:4096] for signal in signals], m, 3)
    tau1, tau2 = span(1, 8), span(1, 50)
    grids = by_every_route(symbols[1:], symbols[0], math.factorial(m), tau1, tau2)
    assert_cells_match_twin(grids, symbols[1:], symbols[0], tau1, tau2, n_cells=4)


@pytest.mark.parametrize("size", [15, 16, 17, 254, 255, 256, 257, 4079, 4096, 4113, 66_000])
def test_counters_do_not_overflow_in_one_group_of_any_size(size):
    """A constant target puts every sample in one group; one odd sample keeps the value off zero."""
    rng = np.random.default_rng(size)
    target = np.zeros(size + 3, dtype=np.int16)
    target[size // 2] = 1
    sources = np.array(
        [np.zeros_like(target), rng.random(len(target)) < 0.02, rng.integers(24, size=len(target))]
    ).astype(np.int16)
    tau1, tau2 = span(1, 3), span(0, 2)
    grids = by_every_route(sources, target, 24, tau1, tau2)
    assert_cells_match_twin(grids, sources, target, tau1, tau2, n_cells=1)


@pytest.mark.parametrize("repeats", [2, 3, 4, 7, 15])
def test_counters_do_not_overflow_over_many_like_groups(repeats):
    """Each of 300 groups holds each of eight source symbols `repeats` times, when tau2 is 0."""
    i = np.arange(300 * 8 * repeats + 1)
    target = np.where(i % 2, i % 300, 0).astype(np.int16)  # 0, 1, 0, 3, 0, 5, ...
    sources = ((i // 300 + target) % 8 + target % 3 * 8).astype(np.int16)[None]
    grids = by_every_route(sources, target, 300, lags(1), lags(0, 1))
    assert grids[0, 0, 0] > 0.5
    assert_cells_match_twin(grids, sources, target, lags(1), lags(0, 1), n_cells=0)


@pytest.mark.parametrize("n_symbols", [248, 249, 253, 254, 255, 256, 512, 513, ste.MOST_SYMBOLS])
def test_alphabets_around_the_limits_of_byte_codes_and_planes(n_symbols):
    rng = np.random.default_rng(n_symbols)
    used = np.arange(n_symbols, dtype=np.int16)[-600:]
    sources = np.array([rng.permutation(np.tile(used, 3)) for _ in range(2)])
    target = rng.choice(used[-5:], size=sources.shape[1])
    tau1, tau2 = span(1, 3), span(0, 40)
    grids = by_every_route(sources, target, n_symbols, tau1, tau2)
    assert_cells_match_twin(grids, sources, target, tau1, tau2, n_cells=3)


@pytest.mark.parametrize("n_sources", [7, 13, 63, 64, 65, 130])
@pytest.mark.parametrize("tau2", [lags(1), lags(1, 2, 30), span(1, 50)], ids=len)
def test_many_sources(n_sources, tau2):
    symbols = np.random.default_rng(n_sources).integers(
        6, size=(n_sources + 1, 150), dtype=np.int16
    )
    grids = by_every_route(symbols[1:], symbols[0], 6, span(1, 3), tau2)
    assert_cells_match_twin(grids, symbols[1:], symbols[0], span(1, 3), tau2, n_cells=5)


@pytest.mark.parametrize("n_symbols", [120, 400])
def test_memory_limits_change_no_value(monkeypatch, n_symbols):
    symbols = np.random.default_rng(0).integers(n_symbols, size=(8, 2000), dtype=np.int16)
    symbols[0] %= 3
    symbols[3, 77] = -1
    request = symbols[1:], symbols[0], n_symbols, span(1, 4), span(1, 30)
    expected = ste_grids(*request, route="sorted")
    monkeypatch.setattr(ste, "_BATCH_BYTES", 100_000)
    monkeypatch.setattr(ste_lanes, "_PLANE_BYTES", 0)
    assert_array_equal(ste_grids(*request, route="vector"), expected)


@pytest.mark.parametrize("m", [3, 7])
def test_a_million_samples_are_exact_in_bounded_memory(m):
    rng = np.random.default_rng(m)
    series = rng.normal(size=(3, 2**20 + 50)).cumsum(axis=1)
    series[0] += np.roll(series[1], 2)
    symbols = symbolise(series, m, 1)
    request = symbols[1:], symbols[0], math.factorial(m), span(1, 2), span(1, 3)
    expected = ste_grids(*request, route="sorted")
    tracemalloc.start()
    try:
        grids = ste_grids(*request, route="vector")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100e6
    assert_array_equal(grids, expected)
    cell = twin.cell(symbols[1].tolist(), symbols[0].tolist(), 1, 2)
    assert_allclose(grids[0, 0, 1], cell, rtol=0, atol=BITS)


@pytest.mark.parametrize("m", [2, 3, 4, 5])
def test_first_cell_is_pyinforms_transfer_entropy(m):
    pyinform = pytest.importorskip("pyinform")
    rng = np.random.default_rng(m)
    source = rng.normal(size=3000)
    x, y = symbolise([source, np.roll(source, 1) + rng.normal(size=3000)], m, 1)
    grids = by_every_route(x[None], y, math.factorial(m), lags(1), lags(1))
    assert_allclose(grids.item(), pyinform.transfer_entropy(x, y, k=1), rtol=0, atol=BITS)


def test_a_delayed_copy_of_fair_coins_carries_one_bit_at_its_delay():
    source = np.random.default_rng(0).integers(2, size=20_000, dtype=np.int16)
    grid = ste_grids(source[None], np.roll(source, 7), 2, span(1, 10), span(1, 10))[0]
    assert_allclose(grid, np.broadcast_to(span(1, 10) == 7, grid.shape), atol=1e-3)


def test_cells_without_samples_are_nan():
    symbols = np.array([[0, 1, 1, 0], [1, 1, 0, 1], [-1, -1, -1, 0]], dtype=np.int16)
    grids = by_every_route(symbols[1:], symbols[0], 2, lags(1, 3, 4), lags(0, 3, 2**62))
    assert_array_equal(np.isnan(grids[0]), [[0, 0, 1], [0, 0, 1], [1, 1, 1]])
    assert_array_equal(np.isnan(grids[1]), [[0, 1, 1], [0, 1, 1], [1, 1, 1]])
    assert np.isnan(ste_grids(symbols[1:, :0], symbols[0, :0], 2, lags(1), lags(1))).all()
    assert ste_grids(symbols[:0], symbols[0], 2, lags(1), lags(1, 2)).shape == (0, 1, 2)


def test_strided_and_read_only_input():
    symbols = np.random.default_rng(0).integers(6, size=(600, 4), dtype=np.int16)
    symbols.flags.writeable = False
    sources, target, tau = symbols[::-2, 1:].T, symbols[::2, 0], span(1, 40)[::2]
    expected = ste_grids(sources.copy(), target.copy(), 6, tau.copy(), tau.copy())
    assert_array_equal(ste_grids(sources, target, 6, tau, tau), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sources": np.full((1, 9), 6, np.int16)}, "sources holds the symbol 6"),
        ({"target": np.full(9, -2, np.int16)}, "target holds the symbol -2"),
        ({"target": np.zeros(8, np.int16)}, r"shape \(1, 9\) and target \(8,\)"),
        ({"n_symbols": 0}, "n_symbols is 0"),
        ({"tau1": lags(0, 1)}, "tau1 is .* at least 1"),
        ({"tau2": lags(-1)}, "tau2 is .* at least 0"),
        ({"tau2": lags(2, 2)}, "tau2 is .* increasing"),
    ],
)
def test_arguments_that_would_reach_out_of_bounds_are_refused(change, message):
    request = {
        "sources": np.zeros((1, 9), np.int16),
        "target": np.zeros(9, np.int16),
        "n_symbols": 6,
        "tau1": lags(1),
        "tau2": lags(1),
    }
    with pytest.raises(ValueError, match=message):
        ste_grids(**request | change)


def test_threads_do_not_disturb_each_other():
    symbols = symbolise(np.random.default_rng(0).normal(size=(8, 3000)).cumsum(axis=1), 4, 1)

    def grids(target):
        return ste_grids(symbols, target, 24, span(1, 20), span(1, 20))

    expected = [grids(target) for target in symbols]
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(grids, [*symbols] * 4)), expected * 4)


def test_a_processor_without_wide_vectors_gives_the_same_bits(tmp_path):
    symbols = symbolise(np.random.default_rng(0).normal(size=(4, 3000)).cumsum(axis=1), 4, 1)
    np.save(tmp_path / "symbols.npy", symbols)
    script = (
        "import numpy as np; from xdelay.kernels.ste.grids import ste_grids\n"
        "s, tau = np.load('symbols.npy'), np.arange(1, 31)\n"
        "np.save('grids.npy', ste_grids(s[1:], s[0], 24, tau, tau, route='vector'))"
    )
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=generic, check=True)
    expected = ste_grids(symbols[1:], symbols[0], 24, span(1, 30), span(1, 30))
    assert_array_equal(np.load(tmp_path / "grids.npy"), expected)


@pytest.mark.parametrize("n", [1, 256, 4096, 2**20 - 1, 2**20])
def test_weights_are_accurate_and_leave_room_for_sums(n):
    weights = weights_for(n)
    assert 2**58 < weights.whole[-1] < 2**61
    for count in {1, 2, 3, 181, 182, n // 3 + 1, n}:
        exact = count * Decimal(count).ln() / Decimal(2).ln()
        error = int(weights.whole[count]) * Decimal(weights.unit) - exact
        assert abs(error) / count < BITS


def test_single_cells_go_by_scalar_routes_and_grids_by_vectors():
    def cheapest(n_symbols, tau):
        prices = route_seconds(5, 4096, n_symbols, tau, tau)
        return min(prices, key=prices.get)

    assert [cheapest(k, lags(1)) for k in (6, 120, 5040)] == ["dense", "sorted", "sorted"]
    assert {cheapest(k, span(1, 50)) for k in (2, 6, 24, 120, 720, 5040)} == {"vector"}


def test_the_price_grows_with_the_work():
    one, many = lags(1), span(1, 50)
    work = (100, one, one), (4096, one, one), (4096, many, many), (10**6, many, many)
    prices = [seconds_per_pair(n, 120, tau1, tau2) for n, tau1, tau2 in work]
    assert (np.diff([0, *prices]) > 0).all()


def test_pricing_does_not_import_numba():
    script = "import sys, xdelay.kernels.ste.cost; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def skewed_case(seed):
    """A few frequent symbols and many rare ones, as in an oversampled signal."""
    rng = np.random.default_rng(seed)
    n_symbols, n = int(rng.choice([40, 120, 240])), int(rng.integers(3000, 12_000))
    shares = 1 / np.arange(1, n_symbols + 1) ** rng.uniform(1.5, 2.5)
    symbols = rng.choice(n_symbols, (rng.integers(2, 8), n), p=shares / shares.sum())
    if seed % 2:
        symbols[rng.random(symbols.shape) < 0.01] = -1
    tau1 = np.sort(rng.choice(span(1, 40), rng.integers(4, 9), replace=False))
    tau2 = np.sort(rng.choice(span(0, 150 if seed % 3 else 50), 30, replace=False))
    return symbols[1:].astype(np.int16), symbols[0].astype(np.int16), n_symbols, tau1, tau2


def test_ranking_rare_symbols_changes_no_bit():
    choose, kept = ste_vector.choose_rare, []

    def at_no_price(*arguments):
        rare = choose(*arguments)
        kept.append(rare.n_planes)
        return rare._replace(price=-math.inf)

    for seed in range(12):
        case = skewed_case(seed)
        expected = ste_grids(*case, route="sorted")
        assert_array_equal(ste_grids(*case, route="vector"), expected)
        with mock.patch.object(ste_vector, "choose_rare", at_no_price):
            assert_array_equal(ste_grids(*case, route="vector"), expected)
    assert np.count_nonzero(kept) >= 6
