"""Files that other programs and real devices wrote."""

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from xdelay.io.annotations import read_annotations
from xdelay.io.opening import open_recording


@pytest.mark.parametrize(
    "name",
    [
        "eeg/MB0400FU.EDF",
        "eeg/S001R01.edf",
        "eeg/Subject00_1.edf",
        "eeg/multiple_annotation_chans.bdf",
        "formats/test_subsecond.edf",
    ],
)
def test_equal_to_edfio(public_data, name):
    read = edfio.read_bdf if name.endswith("bdf") else edfio.read_edf
    signals = read((public_data / name).read_bytes()).signals
    recording = open_recording(public_data / name)
    assert recording.channel.values.tolist() == [signal.label for signal in signals]
    assert_array_equal(recording.signal, [signal.data for signal in signals])


@pytest.mark.parametrize(
    "name",
    ["eeg/S001R01.edf", "eeg/multiple_annotation_chans.bdf", "formats/SC4001EC-Hypnogram.edf"],
)
def test_annotations_equal_to_edfio(public_data, name):
    file = (edfio.read_bdf if name.endswith("bdf") else edfio.read_edf)(
        (public_data / name).read_bytes()
    )
    table = read_annotations(public_data / name)
    seconds = (table.onset - file.startdatetime).dt.total_seconds().round(6)
    found = zip(seconds, table.duration.dt.total_seconds(), table.text, strict=True)
    assert sorted(found) == sorted(
        (round(a.onset, 6), a.duration or 0, a.text) for a in file.annotations
    )


def test_gaps(public_data):
    signal = open_recording(public_data / "formats/edfPlusD.edf").signal
    present = signal.notnull().values.reshape(11, -1, 200)
    assert np.flatnonzero(present.all((0, 2))).tolist() == [0, 2, 4, 5, 6, 7, 8, 9, 12, 15, 19]
    assert present.sum() == 11 * 11 * 200


@pytest.mark.parametrize(
    "name",
    [
        "anon_date",
        "decimal_comma",
        "duplicate_channel_labels",
        "latin1",
        "nrec_minus1",
        "utf8_unit",
    ],
)
def test_edited_headers(public_data, name):
    recording = open_recording(public_data / f"formats/{name}.edf")
    assert recording.signal.shape == (3, 2500)
    assert_allclose(recording.signal[0, :3], [44.6, 44.8, 44.6])
    assert recording.time[0].values == np.datetime64("2018-04-01T14:12:44")


@pytest.mark.parametrize(
    ("name", "warning", "shape"),
    [
        ("eeg/short_psg.edf", "'Event marker' at 1 Hz", (3, 30000)),
        ("formats/truncated.edf", "cut short", (3, 2250)),
        ("formats/pmin_eq_pmax.edf", "EEG F1-Ref", (3, 2500)),
        ("formats/test_uneven_samp.edf", "longer than|12.8 Hz", (1, 11000)),
        ("formats/test_generator_datarec_generator_2.bdf", "487.5 Hz", (1, 15000)),
    ],
)
def test_warnings(public_data, name, warning, shape):
    with pytest.warns(UserWarning, match=warning):
        assert open_recording(public_data / name).signal.shape == shape


def test_negative_gain_and_fractional_start(public_data):
    first = open_recording(public_data / "formats/test_subsecond.edf").signal[0, 0]
    assert float(first) == pytest.approx(6.2473, abs=1e-4)
    assert str(first.time.values).startswith("2020-01-24T04:05:56.394531")


def test_tables(public_data):
    furnace = open_recording(public_data / "tables/gas-furnace.csv")
    assert dict(furnace.sizes) == {"channel": 2, "time": 296}
    assert furnace.signal.sel(channel=["InputGasRate", "CO2"])[:, 0].values.tolist() == [
        -0.109,
        53.8,
    ]
    path = public_data / "tables/SFI-heartRate_breathVol_bloodOx.txt"
    santa_fe = open_recording(path, sampling_rate=2)
    assert santa_fe.channel.values.tolist() == ["0", "1", "2"]
    assert_array_equal(santa_fe.signal, np.loadtxt(path, comments="%", encoding="utf-8").T)
    assert santa_fe.time[3] == 1.5
