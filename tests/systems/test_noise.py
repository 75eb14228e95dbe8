import numpy as np
import pytest
import xarray as xr
from scipy.signal import welch

from xdelay.systems import eeg_network, logistic_maps, noise, true_links
from xdelay.systems.noise import add_noise

KINDS = ["white", "in-band"]


def added(recording, *arguments, **keywords):
    return (add_noise(recording, *arguments, **keywords) - recording)["signal"].values


@pytest.mark.parametrize("kind", KINDS)
def test_noise_has_the_asked_size_and_is_independent(kind):
    clean = logistic_maps(5000, trials=2)
    clean["signal"] = clean["signal"] * xr.DataArray([1, 100], dims="channel")
    series, extra = clean["signal"].values, added(clean, {"x": 2, "y": 16}, kind)
    np.testing.assert_allclose(series.std(-1) / extra.std(-1), [[2, 16]] * 2, rtol=0.04)
    np.testing.assert_allclose(extra.mean(-1) / extra.std(-1), 0, atol=0.06)
    correlations = np.corrcoef(extra.reshape(4, -1), series.reshape(4, -1))[:4]
    np.testing.assert_allclose(correlations, np.eye(4, 8), atol=0.06)


@pytest.mark.parametrize(("kind", "share_above_50_hz"), [("white", 0.5), ("in-band", 0)])
def test_spectrum(kind, share_above_50_hz):
    frequency, power = welch(added(eeg_network(4000, 2).compute(), 1, kind)[0], 200)
    assert power[frequency > 50].sum() / power.sum() == pytest.approx(share_above_50_hz, abs=0.04)


def test_in_band_noise_has_the_values_of_the_signal():
    clean = logistic_maps(500)
    series = clean["signal"].values[0]
    np.testing.assert_allclose(
        np.sort(added(clean, 4, "in-band")[0]), np.sort(series - series.mean()) / 4, atol=1e-12
    )


@pytest.mark.parametrize("kind", KINDS)
def test_values_depend_on_the_seed_but_not_on_layout(kind, monkeypatch):
    monkeypatch.setattr(noise, "_BLOCK", 128)
    clean = logistic_maps(300)["signal"]
    noisy = add_noise(clean, 2, kind)
    assert isinstance(noisy.data, np.ndarray)
    xr.testing.assert_identical(add_noise(clean.T.chunk(time=77), 2, kind).T, noisy)
    xr.testing.assert_identical(add_noise(clean[1:], 2, kind), noisy[1:])
    assert not np.allclose(add_noise(clean, 2, kind, seed=1), noisy)
    assert not np.allclose((noisy - clean)[0, :128], (noisy - clean)[0, 128:256])


def test_clean_channels_and_missing_samples_stay():
    clean = logistic_maps(300)
    clean["signal"][1, 7] = np.nan
    extra = added(clean, {"y": 2})
    assert not extra[0].any()
    assert np.flatnonzero(np.isnan(extra[1])).tolist() == [7]
    assert np.isnan(added(clean, 2, "in-band")[1]).all()


def test_a_long_recording_stays_lazy_and_keeps_its_links(no_compute):
    study = eeg_network("36h")
    noisy = add_noise(study, 8)
    assert noisy["signal"].dtype == np.float32
    assert true_links(noisy).equals(true_links(study))
    with pytest.raises(ValueError, match="at most 4,194,304 samples"):
        add_noise(study, 8, "in-band")


@pytest.mark.parametrize("bad", [{"snr": 0}, {"snr": np.nan}, {"snr": "2"}, {"kind": "pink"}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}="):
        add_noise(logistic_maps(10), **{"snr": 1, **bad})
