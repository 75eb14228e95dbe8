import numpy as np
import pytest
from scipy.signal import welch

from xdelay.systems import eeg
from xdelay.systems.eeg import eeg_network
from xdelay.systems.truth import true_links


def test_the_study_is_lazy_and_labelled(no_compute):
    study = eeg_network("36h")
    assert study["signal"].shape == (6, 36 * 3600 * 200)
    assert np.prod(study["signal"].data.chunksize) <= 2**20
    assert study["time"][-1] == np.datetime64("2020-01-02T19:59:59.995")
    assert study["hemisphere"].sel(channel=["TLL04", "TLR04"]).values.tolist() == ["left", "right"]
    assert set(true_links(study)["period"]) == {"always", "day", "night"}


@pytest.mark.parametrize("rate", [200, 512])
def test_power_falls_as_one_over_f_within_the_band(rate):
    samples = eeg_network("10min", 2, [], sampling_rate=rate)["signal"].values
    frequency, power = welch(samples[0], rate, nperseg=8 * rate)
    inside, outside = (frequency > 2) & (frequency < 44), (frequency < 0.5) | (frequency > 46)
    slope = np.polyfit(np.log(frequency[inside]), np.log(power[inside]), 1)[0]
    assert slope == pytest.approx(-1, abs=0.05)
    assert power[outside].sum() < 1e-3 * power.sum()
    assert samples.std(axis=1) == pytest.approx([50, 50], rel=0.03)
    assert abs(np.corrcoef(samples)[0, 1]) < 0.03


def test_a_link_adds_the_delayed_source_in_its_period():
    links = [("a", "b", 7, 0.5, "day"), ("a", "b", "100ms", -0.3, "night")]
    linked, alone = (
        eeg_network("1min", ["a", "b"], given, start="2020-01-01T21:59:30")["signal"].values
        for given in (links, [])
    )
    added, day, night = linked[1] - alone[1], np.arange(20, 5000), np.arange(7000, 12000)
    np.testing.assert_array_equal(linked[0], alone[0])
    np.testing.assert_allclose(added[day], 0.5 * alone[0, day - 7], atol=1e-4)
    np.testing.assert_allclose(added[night], -0.3 * alone[0, night - 20], atol=1e-4)


def test_blocks_join_without_a_seam(monkeypatch):
    whole = eeg_network(20_000)["signal"].values
    monkeypatch.setattr(eeg, "_BLOCK", 3001)
    np.testing.assert_allclose(eeg_network(20_000)["signal"].values, whole, atol=1e-4)


def test_values_do_not_depend_on_how_they_are_read():
    signal = eeg_network(300_000, 2, trials=2)["signal"]
    whole = signal.values
    np.testing.assert_array_equal(signal[1, 1, 262_000:263_000], whole[1, 1, 262_000:263_000])
    np.testing.assert_array_equal(eeg_network(300_000, 2)["signal"].chunk(time=70_001), whole[0])
    assert not np.allclose(whole[0], whole[1])
    assert not np.allclose(eeg_network(300_000, 2, seed=1)["signal"], whole[0])


@pytest.mark.parametrize(
    ("start", "length", "periods"),
    [
        ("08:00", "14h", {"day"}),
        ("08:00", "841min", {"day", "night"}),
        ("22:00", "8h", {"night"}),
        ("05:00", "2h", {"day", "night"}),
    ],
)
def test_links_that_never_act_are_not_listed(start, length, periods):
    links = true_links(eeg_network(length, start=f"2020-01-01T{start}"))
    assert set(links["period"]) == {"always", *periods}


def test_many_channels_are_paired_off():
    recording = eeg_network(100, 64)
    links = true_links(recording)
    assert sorted([*links["source"], *links["target"]]) == recording["channel"].values.tolist()
    assert links["delay_seconds"].between(0.02, 0.12).all()


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"n_samples": "long"}, "n_samples="),
        ({"n_samples": "36500d"}, "too long"),
        ({"channels": 1}, "channels="),
        ({"channels": ["a", "a"]}, "each once"),
        ({"links": ("TL01", "TL05", 3)}, "list of tuples"),
        ({"links": [("TL01", "TL01", 3)]}, "twice"),
        ({"links": [("TL01", "TL05", -1)]}, "delay="),
        ({"links": [("TL01", "TL05", 3, 1, "noon")]}, "period"),
        ({"sampling_rate": 50}, "sampling_rate="),
        ({"start": "soon"}, "start="),
        ({"start": "NaT"}, "start="),
        ({"start": "2020-01-01T08:00+02:00"}, "time zone"),
    ],
)
def test_bad_arguments_are_named(bad, message):
    with pytest.raises(ValueError, match=message):
        eeg_network(**bad)
