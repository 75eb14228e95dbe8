import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.twins import transfer as twin
from xdelay.kernels.ksg.estimator import Ksg

# Each defeats the 16-bit levels in its own way, and leaves the decision to float64.
SAMPLES = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "exact ties": lambda rng, shape: rng.integers(6, size=shape).astype(float),
    "jittered ties": lambda rng, shape: rng.integers(4, size=shape) + rng.normal(0, 1e-8, shape),
    "sparse counts": lambda rng, shape: rng.poisson(0.2, shape) + rng.normal(0, 1e-8, shape),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape) ** 3,
    "a few levels wide": lambda rng, shape: np.where(
        rng.random(shape) < 0.01, 32_000, rng.uniform(0, 12, shape)
    ),
    "on a curve": lambda rng, shape: np.sin(
        np.outer(1 + np.arange(shape[0]), rng.random(shape[1]))
    ),
}


def literal(table, n_source, times, k, theiler):
    return twin.ksg(times, *np.split(table.T, [1, 1 + n_source], axis=1), k, theiler)


@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=15)
@given(
    seed=st.integers(0, 2**32),
    n_source=st.integers(1, 3),
    n_past=st.integers(1, 3),
    k=st.sampled_from([1, 4, 16, 17, 40]),
    theiler=st.integers(0, 9),
    spare=st.integers(0, 300),
)
def test_every_row_equals_the_definition(kind, seed, n_source, n_past, k, theiler, spare):
    rng, n_rows = np.random.default_rng(seed), k + 2 * theiler + 1 + spare
    table = SAMPLES[kind](rng, (1 + n_source + n_past, n_rows))
    times = np.cumsum(rng.choice([1, 1, 1, 4], n_rows))
    expected = literal(table, n_source, times, k, theiler)
    np.testing.assert_allclose(Ksg(k, theiler)(table, n_source, times), expected, atol=1e-12)


@pytest.mark.parametrize("k", [4, 24])
def test_narrow_slabs_of_a_long_table(k):
    table, times = np.random.default_rng(0).normal(size=(3, 2048)), np.arange(2048)
    np.testing.assert_allclose(
        Ksg(k, 3)(table, 1, times), literal(table, 1, times, k, 3), atol=1e-12
    )


def test_the_order_is_not_kept_for_another_past():
    ksg, times = Ksg(4, 0), np.arange(200)
    for table in np.random.default_rng(0).normal(size=(2, 3, 200)):
        np.testing.assert_allclose(ksg(table, 1, times), literal(table, 1, times, 4, 0), atol=1e-12)


@pytest.mark.parametrize("n_rows", [0, 4, 14])
def test_too_few_neighbours_give_nan(n_rows):
    local = Ksg(4, 5)(np.random.default_rng(0).normal(size=(3, n_rows)), 1, np.arange(n_rows))
    assert local.shape == (n_rows,)
    assert np.isnan(local).all()
