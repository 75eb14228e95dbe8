import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy.signal import butter, lfilter, sosfilt

import xdelay
from xdelay import systems
from xdelay.core.recording import make_recording

SIZE = 6000
T = np.arange(SIZE)
WHITE = np.random.default_rng(0).normal(size=(4, SIZE))
RED = lfilter([1], [1, -0.6], WHITE)
BETA = sosfilt(butter(2, [19, 21], "band", fs=200, output="sos"), WHITE) * 10


def recording(values=RED, **changed):
    values = [changed.get(name, row) for name, row in zip("abcd", values, strict=True)]
    return make_recording(np.array(values), list("abcd"), 200)


def dated(frequency, period, size=SIZE):
    values = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=(4, size)))
    values[:2] += np.sin(2 * np.pi * np.arange(size) / period + [[0], [1]])
    time = xr.date_range("1700-01-01", periods=size, freq=frequency)
    return xr.DataArray(values, {"channel": list("abcd"), "time": time}, ("channel", "time"))


def found(data):
    table = xdelay.diagnose(data)
    assert list(table.columns) == ["finding", "channels", "advice"]
    return {row.finding: row.channels for row in table.itertuples()}


def spoilt(where, value):
    return np.where(where, value, RED[1])


def hum(hertz, size=0.5):
    wave = size * np.sin(2 * np.pi * hertz * T / 200)
    return recording(a=RED[0] + wave, c=RED[2] + np.roll(wave, 1))


FAULTS = {
    "hum": (hum(50), "spectral lines", "ac", "notch([50])"),
    "line": (hum(17.3), "spectral lines", "ac", "notch([17.3"),
    "year": (dated("MS", 12, 480), "season", "ab", "anomalies('year')"),
    "year in days": (dated("D", 365.2425), "season", "ab", "anomalies('year')"),
    "year in hours": (dated("h", 8766, 50_000), "season", "ab", "anomalies('year')"),
    "day": (dated("h", 24), "season", "ab", "anomalies('day')"),
    "tide": (dated("h", 12.42), "spectral lines", "ab", "anomalies(12.42)"),
    "rhythm": (
        recording(a=BETA[0], b=np.roll(BETA[0], 7) + BETA[1] / 2, c=BETA[2] + RED[2] / 9),
        *("shared rhythm", "ab", "every 50 ms"),
    ),
    "trend": (recording(b=RED[1] + T / 3000), "trend", "b", "anomalies(None)"),
    "missing": (recording(b=spoilt(T == 77, np.inf)), "missing values", "b", "0.0167%"),
    "jump": (recording().isel(time=np.r_[0:2000, 2500:SIZE]), "gaps in time", "abcd", "1 time,"),
    "dead": (recording(b=0 * T + 0.1), "flat channel", "b", "no signal"),
    "absent": (recording(b=T * np.nan), "flat channel", "b", "no signal"),
    "padding": (recording(b=spoilt(T >= 5700, 0)), "flat stretches", "b", "5%"),
    "held": (recording(b=RED[1, T // 4]), "held values", "b", "4 samples"),
    "unevenly held": (recording(b=RED[1, T * 2 // 5]), "held values", "b", "held"),
    "long held": (recording(b=RED[1, T // 200]), "held values", "b", "200 samples"),
    "ties": (recording(b=np.round(RED[1] / 3)), "tied values", "b", "bins"),
    "clipped": (recording(b=RED[1].clip(None, 3)), "clipping", "b", "limit"),
    "copy": (recording(d=(5 - 2 * RED[1]).round(3)), "duplicate channels", "bd", "Keep one"),
    "mixed": (recording(d=RED[3] + 0.3 * RED[0]), "mixing at zero lag", "ad", "1 pair"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_is_found_in_its_channels_and_nothing_else(name):
    data, finding, channels, advice = FAULTS[name]
    table = data.delay.diagnose()
    assert table[["finding", "channels"]].values.tolist() == [[finding, list(channels)]]
    assert advice in table.advice[0]


CLEAN = {
    "white": lambda: recording(WHITE),
    "red": lambda: recording(1e-200 * RED),
    "whole numbers": lambda: recording((RED * 20).astype(np.int16)),
    "heavy tails": lambda: recording(WHITE**5),
    "shared bursts": lambda: recording(RED * np.exp(3 * np.sin(T / 300))),
    "rhythms of their own": lambda: recording(BETA + WHITE[::-1, ::-1]),
    "a link of one sample": lambda: recording(b=RED[1] + np.roll(RED[0], 1)),
    "linked EEG": lambda: systems.eeg_network("1min"),
    "trials": lambda: systems.eeg_network("2s", trials=20),
    "maps": lambda: systems.logistic_maps(),
    "short": lambda: recording(RED[:, :5]),
    "one channel": lambda: recording().isel(channel=[0]),
    "season removed": lambda: dated("MS", 12, 480).delay.anomalies(),
    "hum removed": lambda: hum(50).delay.notch(50),
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_recording_has_no_findings(name):
    assert found(CLEAN[name]()) == {}


def test_oversampling_is_found_and_its_advice_mends_it():
    fast = systems.eeg_network("20s", sampling_rate=2000)
    (finding,) = fast.delay.diagnose().itertuples()
    assert (finding.finding, len(finding.channels)) == ("oversampling", 6)
    factor = int(finding.advice.split("factor=")[1].strip(")."))
    assert found(fast.delay.downsample(factor=factor)) == {}


def test_a_long_recording_is_sampled_from_end_to_end():
    read = set()

    def block(block_id):
        read.add(block_id[1])
        return np.random.default_rng(block_id[1]).normal(size=(2, 2**15))

    lazy = da.map_blocks(block, chunks=((2,), (2**15,) * 1000), meta=np.empty((0, 0)))
    assert found(xr.DataArray(lazy, dims=("channel", "time"))) == {}
    assert len(read) <= 16
    assert np.diff([0, *sorted(read), 1000]).max() <= 126


@pytest.mark.parametrize(
    ("file", "expected", "absent"),
    [
        ("known/enso_temperature.csv", {"season": "temperature", "trend": "temperature"}, None),
        ("known/bj_sales.csv", {"trend": "sales"}, None),
        ("tables/gas-furnace.csv", {}, None),
        ("known/hydropeaking.csv", {"season": "S1"}, "mixing at zero lag"),
        (
            "known/tennessee_eastman.csv",
            {"held values": "XMEAS23", "duplicate channels": "XMV11"},
            "season",
        ),
        (
            "eeg/S001R01.edf",
            {"spectral lines": "Fc5.", "mixing at zero lag": "Cz..", "flat stretches": "Cz.."},
            "oversampling",
        ),
        ("eeg/Subject00_1.edf", {"oversampling": "EEG Cz"}, "clipping"),
    ],
)
def test_public_recordings(public_data, file, expected, absent):
    findings = found(xdelay.open_recording(public_data / file))
    assert all(channel in findings[name] for name, channel in expected.items())
    assert absent not in findings if absent else findings.keys() == expected.keys()


def test_the_heartbeat(public_data):
    file = np.load(public_data / "known/ecg_abp_resp.npz")
    table = xdelay.diagnose(make_recording(file["signal"], file["channel"], 125)).set_index(
        "finding"
    )
    assert table.channels[["shared rhythm", "missing values"]].tolist() == [
        ["ECG", "ABP"],
        ["RESP"],
    ]
    assert "488 ms" in table.advice["shared rhythm"]
