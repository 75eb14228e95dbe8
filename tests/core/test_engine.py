import math

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from xdelay.core.engine import pairwise
from xdelay.core.estimate import estimate_seconds
from xdelay.core.measure import Measure
from xdelay.core.recording import make_recording
from xdelay.core.scope import make_scope

SAMPLES = np.random.default_rng(0).normal(size=(3, 10, 120))
RECORDING = xr.DataArray(SAMPLES, dims=("trial", "channel", "time"))
CALLS = {"prepared": 0, "pairs": 0}


def total(samples):
    CALLS["prepared"] += 1
    return samples.sum()


def weigh(sources, target, *given):
    CALLS["pairs"] += len(sources)
    return np.outer(np.add(sources, 2 * target) + 10 * sum(given), [1, -1])


def toy(recording=RECORDING, cost=1e-6, window=20, step=None, **fields):
    fields = {"lags": {"u": np.array([1, 2])}, **fields}
    scope = make_scope(recording, window=window, step=step, dtype="float64")
    return pairwise(scope, Measure("toy", "toy", "1", {}, total, weigh, cost, **fields))


def expected(sums):
    """From (..., window, channel) to (..., window, source, target, u)."""
    pairs = sums[..., :, None] + 2 * sums[..., None, :] + np.diag([np.nan] * sums.shape[-1])
    return pairs[..., None] * [1, -1]


SUMS = SAMPLES.reshape(3, 10, 6, 20).sum(-1).swapaxes(1, 2)


def count(result):
    CALLS.update(prepared=0, pairs=0)
    result.compute(scheduler="synchronous")
    return dict(CALLS)


@given(
    cost=st.sampled_from([1e-7, 1e-3, 3e-2]),
    chunks=st.tuples(st.integers(1, 3), st.integers(3, 10), st.integers(15, 120)),
    window=st.integers(30, 70),
    step=st.integers(25, 90),
)
def test_values_do_not_depend_on_chunks_or_blocks(cost, chunks, window, step):
    recording = RECORDING.chunk(dict(zip(RECORDING.dims, chunks, strict=True)))
    windows = np.lib.stride_tricks.sliding_window_view(SAMPLES, window, -1)[:, :, ::step]
    windows = windows.swapaxes(1, 2)
    np.testing.assert_allclose(toy(recording, cost, window, step), expected(windows.sum(-1)))
    np.testing.assert_array_equal(make_scope(recording, window=window, step=step).cut(), windows)


def indexers(size):
    positions = st.integers(-size, size - 1)
    return positions | st.slices(size) | st.lists(positions, min_size=1, max_size=4)


@given(
    st.fixed_dictionaries(
        {},
        optional={
            name: indexers(size)
            for name, size in {"trial": 3, "window": 6, "source": 10, "target": 10, "u": 2}.items()
        },
    ),
    st.booleans(),
)
def test_selecting_first_or_computing_first_is_the_same(index, one_by_one):
    for lazy in (toy(), toy().delay.directionality()):
        whole = lazy.compute().isel(index)
        for part in [{dim: index[dim]} for dim in index] if one_by_one else [index]:
            lazy = lazy.isel(part)
        xr.testing.assert_identical(lazy.compute(), whole)


def test_a_selection_computes_only_what_it_needs():
    result = toy()
    assert result.data.npartitions == 1
    assert count(result.sel(source=1).sel(target=4)) == {"prepared": 36, "pairs": 18}
    assert count(result.isel(trial=0, window=[5, 1])) == {"prepared": 20, "pairs": 180}
    assert count(result.sel(u=[2, 1]).sel(source=[3, 1], target=[7, 0, 4]))["pairs"] == 108
    assert count(result.copy().delay.directionality().sel(source=1, target=4))["pairs"] == 36


def test_a_channel_is_prepared_once_however_the_pairs_are_split():
    result = toy(RECORDING[0], cost=1.0)
    assert result.data.numblocks[1:3] == (2, 10)
    assert count(result) == {"prepared": 60, "pairs": 540}


def test_results_mix_with_other_dask_arrays():
    result = toy()
    both = xr.Dataset({"plain": result * 2, "ours": result}).compute()
    xr.testing.assert_equal(both.plain, both.ours * 2)


def test_an_assignment_is_not_lost_in_a_selection():
    result = toy()
    result[0, 0, 0, 1] = 7
    assert result.isel(trial=0, window=0, source=0, target=1).values.tolist() == [7, 7]


def test_given_channels_reach_the_kernel_and_are_in_no_pair():
    values = expected(SUMS) + (10 * SUMS[..., 3])[..., None, None, None] * [1, -1]
    values[:, :, 3] = values[:, :, :, 3] = np.nan
    np.testing.assert_allclose(toy(cost=0.03, given=[3]), values)


def test_pooling_removes_the_dimension():
    result = toy(RECORDING.chunk(trial=2), pool="trial")
    assert result.dims == ("window", "source", "target", "u")
    np.testing.assert_allclose(result, expected(SUMS.sum(0)))
    with pytest.raises(ValueError, match="Cannot pool over 'subject'"):
        toy(pool="subject")


def test_companions_share_one_computation_and_one_store(tmp_path):
    result = toy(lags={}, companions=["mirror"], self_pairs=True)
    assert count(result.sel(source=2, target=2))["pairs"] == 18
    CALLS.update(pairs=0)
    stored = result.delay.to_zarr(tmp_path / "toy.zarr")
    assert CALLS["pairs"] == 1800
    np.testing.assert_allclose(stored.mirror[..., 2, 2], -3 * SUMS[..., 2])
    xr.testing.assert_identical(stored.compute(), result.compute())


def test_an_estimate_times_a_small_part_only():
    result = toy(cost=2e-3)
    CALLS.update(pairs=0)
    assert estimate_seconds(result) > 0
    assert 0 < CALLS["pairs"] < 1620 / 10


@pytest.mark.parametrize(("hours", "channels"), [(0.01, 21), (36, 6), (226, 20), (168, 128)])
def test_blocks_are_bounded_and_neither_too_few_nor_too_many(hours, channels, no_compute):
    samples = da.zeros((channels, int(hours * 3600 * 200)), chunks=(channels, 2**20))
    result = make_recording(samples, range(channels), 200).delay.ste(5, 3, 50, window=4096)
    assert math.prod(result.data.chunksize) * 4 <= 64 * 2**20
    assert 4 <= result.data.npartitions <= 150_000
