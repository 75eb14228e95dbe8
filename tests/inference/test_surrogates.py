import numpy as np
import pytest
import xarray as xr

import xdelay

KINDS = ["shift", "windows", "trials", "iaaft"]


@pytest.fixture
def recording():
    samples = np.random.default_rng(0).normal(size=(3, 3, 640)).cumsum(axis=-1)
    return xr.DataArray(samples, dims=("trial", "channel", "time"), coords={"channel": list("abc")})


def in_windows(recording, length):
    return recording.values.reshape(3, 3, -1, length).swapaxes(1, 2)


@pytest.mark.parametrize("kind", KINDS)
def test_lazy(recording, kind, no_compute):
    assert xdelay.surrogates(recording, kind, 2, window=160).shape == (2, 3, 4, 3, 160)
    assert xdelay.effective(recording, xdelay.ste, kind, window=160).shape == (3, 4, 3, 3, 25, 25)


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_seed_matters(recording, kind):
    def draw(data=recording, n=2, **keywords):
        return xdelay.surrogates(data, kind, n, window=160, **keywords).compute()

    drawn = draw()
    xr.testing.assert_identical(draw(recording.chunk(time=77, channel=1, trial=2)), drawn)
    xr.testing.assert_identical(draw(recording[:, ::-2], 3)[:2], drawn.sel(channel=["c", "a"]))
    assert not draw(seed=1).equals(drawn)
    assert (drawn[0] != drawn[1]).any()
    changed = (draw(channels="b") != in_windows(recording, 160)).any("time")
    assert (changed == (changed.channel == "b")).all()


def test_a_shift_is_a_rotation_by_about_half():
    ramp = xr.DataArray(np.arange(100)[None], dims=("channel", "time"))
    drawn = xdelay.surrogates(ramp, "shift", 200).values[:, 0, 0]
    np.testing.assert_array_equal((drawn - drawn[:, :1]) % 100, np.tile(np.arange(100), (200, 1)))
    assert 25 <= drawn[:, 0].min() < 30
    assert 70 < drawn[:, 0].max() <= 75


@pytest.mark.parametrize("step", [10, 3])
def test_shuffled_windows_share_no_sample_with_those_they_replace(step):
    ramp = xr.DataArray(np.arange(1000)[None], dims=("channel", "time"))
    for starts in xdelay.surrogates(ramp, "windows", 5, window=10, step=step).values[..., 0, 0]:
        own = np.arange(0, 991, step)
        np.testing.assert_array_equal(np.sort(starts), own)
        assert np.abs(starts - own).min() >= 10


def test_shuffled_trials_keep_their_times(recording):
    drawn = xdelay.surrogates(recording, "trials", window=160).values[0]
    whole = drawn.swapaxes(1, 2).reshape(3, 3, -1)
    same = (whole[:, None] == recording.values).all(axis=-1)
    assert (same.sum(axis=0) == 1).all()
    assert not same.diagonal().any()


def test_iaaft_keeps_values_and_spectrum(recording):
    recording[0, 0, 5] = np.nan
    drawn = xdelay.surrogates(recording, "iaaft").values[0, :, 0]
    assert np.isnan(drawn[0, 0]).all()
    drawn, real = drawn[1:], recording.values[1:]
    np.testing.assert_array_equal(np.sort(drawn), np.sort(real))
    ours, theirs = (np.abs(np.fft.rfft(x))[..., 1:] for x in (drawn, real))
    assert np.linalg.norm(ours - theirs) < 0.05 * np.linalg.norm(theirs)


def test_surrogate_values_run_from_surrogate_sources_to_real_targets(recording):
    keywords = {"max_delay": 4, "sources": "b"}
    values = xdelay.surrogate_values(recording, xdelay.ste, "shift", 2, window=320, **keywords)
    drawn = xdelay.surrogates(recording, "shift", 2, channels="b", window=320)
    xr.testing.assert_equal(values, xdelay.ste(drawn, **keywords))


def test_effective_removes_the_bias_and_keeps_the_link():
    x, y = np.random.default_rng(0).normal(size=(2, 8000))
    pair = xr.DataArray([x, y + np.roll(x, 6)], dims=("channel", "time"))
    raw = xdelay.ste(pair, window=800, max_delay=8).mean(["window", "tau1"])
    corrected = xdelay.effective(pair, xdelay.ste, window=800, max_delay=8)
    assert corrected.dtype == np.float32
    assert xdelay.delays(corrected).delay_samples[0, 1] == 6
    corrected = corrected.mean(["window", "tau1"])
    assert raw[1, 0].min() > 0.1
    assert abs(corrected[1, 0]).max() < 0.01
    assert corrected[0, 1].sel(tau2=6) > 0.2


def test_conditioning_channels_stay_real(recording):
    keywords = {"u": [1, 2], "estimator": "gaussian", "given": "c", "given_u": 1}
    values = xdelay.surrogate_values(recording, xdelay.te, n_surrogates=1, **keywords)
    expected = xdelay.te(xdelay.surrogates(recording, channels="a"), **keywords)
    xr.testing.assert_allclose(values.sel(source="a"), expected.sel(source="a"))
    assert values.sel(source="c").isnull().all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "phase"}, "kind='phase'"),
        ({"kind": "windows"}, "at least 2"),
        ({"seed": -1}, "seed"),
    ],
)
def test_mistakes(recording, keywords, message):
    with pytest.raises(ValueError, match=message):
        xdelay.surrogates(recording, **keywords)
