import itertools

import numpy as np
import pytest
import xarray as xr

import xdelay
from xdelay.inference.results.track import evidence
from xdelay.kernels.paths import OFF, best_path

XY = {"source": "x", "target": "y"}
COURSE = np.repeat([np.nan, 6, 7, 8, np.nan, 15, 4], [5, 4, 4, 4, 6, 5, 5])


def planted(course=COURSE, coupling=0.8, mixing=0.0, length=300):
    x, y, z = np.random.default_rng(0).normal(size=(3, length * course.size))
    delays = course.repeat(length)
    y += coupling * x[np.arange(x.size) - np.nan_to_num(delays).astype(int)] * np.isfinite(delays)
    samples = [x, y + mixing * x, z]
    return xr.DataArray(samples, {"channel": list("xyz")}, ("channel", "time"))


@pytest.mark.parametrize("seed", range(5))
def test_the_path_is_the_best_of_all(seed):
    gains, step, jump, switch = np.random.default_rng(seed).normal(0, 2, (4, 2, 3)), 0.7, 1.2, 1.5

    def worth(path):
        total = sum(gains[w].flat[p] for w, p in enumerate(path) if p != OFF)
        total -= switch / 2 * ((path[0] != OFF) + (path[-1] != OFF))
        for a, b in itertools.pairwise(path):
            if OFF in (a, b):
                total -= switch * (a != b)
            else:
                total -= min(step * abs(a - b), jump) if a // 3 == b // 3 else jump
        return total

    best = max(itertools.product(range(OFF, 6), repeat=4), key=worth)
    path, total = best_path(gains, step, jump, switch)
    assert (tuple(path), total) == (best, pytest.approx(worth(best)))


@pytest.mark.parametrize(
    ("measure", "keywords"),
    [
        (xdelay.correlation, {}),
        (xdelay.correlation, {"whiten": True}),
        (xdelay.ste, {}),
        (xdelay.te, {"estimator": "gaussian"}),
        (xdelay.mit, {"estimator": "gaussian"}),
    ],
)
def test_it_follows_drifts_jumps_and_pauses(measure, keywords):
    result = measure(planted(coupling=-1.5)[:2], max_delay=18, window=300, **keywords)
    found = xdelay.track(result)
    np.testing.assert_array_equal(found.delay_samples.sel(XY), COURSE)
    assert found.link.sum() == np.isfinite(COURSE).sum()
    np.testing.assert_array_equal(
        found.sign.sel(XY), -1 * np.isfinite(COURSE) * (measure is xdelay.correlation)
    )


@pytest.mark.parametrize("whiten", [False, True])
def test_mixing_is_no_link_and_hides_none(whiten):
    rec = planted(mixing=1.0).rolling(time=3, min_periods=1).mean()
    found = xdelay.track(xdelay.correlation(rec, whiten=whiten, window=300))
    np.testing.assert_allclose(found.delay_samples.sel(XY), COURSE, atol=1)
    assert found.link.sum() == np.isfinite(COURSE).sum()


def test_of_two_delays_at_once_it_keeps_to_one():
    x, y = np.random.default_rng(1).normal(size=(2, 60_000))
    rec = xr.Dataset({"x": ("time", x), "y": ("time", y + np.roll(x, 5) + np.roll(x, 14))})
    delays = xdelay.track(xdelay.correlation(rec, window=100)).delay_samples.sel(XY)
    assert np.unique(delays).tolist() in ([5], [14])


def test_one_artefact_makes_no_link_and_a_lost_window_breaks_none():
    course = np.repeat([np.nan, 9, np.nan, 5], [6, 1, 6, 7])
    rec = planted(course, coupling=5)
    rec[0, 16 * 300 + 7] = np.nan
    course[[6, 16]] = np.nan
    found = xdelay.track(xdelay.correlation(rec, window=300))
    np.testing.assert_array_equal(found.delay_samples.sel(XY), course)


def test_overlapping_windows_do_not_count_twice():
    found = xdelay.track(xdelay.correlation(planted(coupling=0), window=300, step=30))
    assert not found.link.any()


@pytest.mark.parametrize("measure", [xdelay.ste, xdelay.correlation])
def test_neither_a_store_nor_tiles_nor_a_selection_change_it(measure, tmp_path, monkeypatch):
    result = measure(planted().expand_dims(subject=["a", "b"]), max_delay=18, window=300)
    whole = xdelay.track(result)
    assert whole.delay_samples.dims == ("subject", "window", "source", "target")
    stored = xdelay.to_zarr(result, tmp_path / "r.zarr")
    monkeypatch.setattr(evidence, "_TILE_BYTES", 1)
    xr.testing.assert_allclose(xdelay.track(stored), whole)
    alone = xdelay.track(stored.sel(XY), profiles=False)
    assert "profile" not in alone
    np.testing.assert_array_equal(alone.delay_samples.squeeze(), whole.delay_samples.sel(XY))


def test_trials_are_pooled():
    rng, course = np.random.default_rng(2), np.repeat([np.nan, 8], 5)
    samples = rng.normal(size=(30, 2, 1000))
    samples[:, 1, 500:] += 0.15 * samples[:, 0, 492:-8]
    rec = xr.DataArray(samples, {"channel": ["x", "y"]}, ("trial", "channel", "time"))
    found = xdelay.track(xdelay.correlation(rec, 12, True, window=100))
    np.testing.assert_array_equal(found.delay_samples.sel(XY), course)


def test_mistakes_are_refused_before_anything_is_computed(no_compute):
    rec = planted()
    result = xdelay.correlation(rec, window=300)
    for wrong, message in [
        (rec, "needs the result of ste"),
        (xdelay.correlation(rec), "at least 4 windows"),
        (xdelay.correlation(rec, 3, window=300), "larger max_delay"),
        (xdelay.directionality(result), "measure's own result"),
        (result.sel(u=3), "all its lags"),
        (result[::-1], "not in order of time"),
    ]:
        with pytest.raises(ValueError, match=message):
            xdelay.track(wrong)
