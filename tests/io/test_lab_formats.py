"""NWB, WFDB and XDF, the formats of devices that MNE reads, and what devices mark in EDF."""

import datetime
import os
import pickle
import struct
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.edf_files import noise, write_edf
from xdelay import from_mne, open_recording, read_annotations

X = noise(3, 1000)
START = datetime.datetime(2021, 3, 2, 10, tzinfo=datetime.UTC)
TEN = np.datetime64("2021-03-02T10:00", "ns")


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


def missing(values, *spans):
    values = np.array(values, float)
    for start, stop in spans:
        values[..., start:stop] = np.nan
    return values


def test_nwb(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("A rest", "x", START)
    group = file.create_electrode_group("shank", "A shank", "CA1", file.create_device("probe"))
    for number in range(4):
        file.add_electrode(group=group, location="CA1", x=10.0 * number, y=0.0, z=0.0)
    rows = file.create_electrode_table_region([3, 1, 0], "Some")
    scale = {"conversion": 0.5, "offset": 1.0, "channel_conversion": [1.0, 2.0, 4.0]}
    timing = {"rate": 250.0, "starting_time": 2.0}
    file.add_acquisition(
        pynwb.ecephys.ElectricalSeries(
            name="lfp", data=X.T.astype("i2"), electrodes=rows, **scale, **timing
        )
    )
    stamps = np.r_[0:400, 410:1010] / 50
    speed = pynwb.TimeSeries(name="speed", data=X[0], unit="m/s", timestamps=stamps)
    file.create_processing_module("behavior", "Running").add(speed)
    file.add_invalid_time_interval(3.0, 3.1)
    with pynwb.NWBHDF5IO(tmp_path / "x.nwb", "w") as io:
        io.write(file)

    with pytest.warns(UserWarning, match="'lfp' is read, and not 'behavior/speed'"):
        recording = open_recording(tmp_path)
    assert len(pickle.dumps(recording)) < 6000
    assert_array_equal(recording.signal, missing(X * [[0.5], [1], [2]] + 1, (250, 276)))
    assert recording.time[0] == TEN + np.timedelta64(2, "s")
    assert recording.channel.values.tolist() == ["3", "1", "0"]
    assert recording.x.values.tolist() == [30, 10, 0]
    running = open_recording(tmp_path / "x.nwb", var="speed")
    assert (running.sampling_rate, running.unit.item()) == (50, "m/s")
    assert_array_equal(running.signal[0], np.insert(missing(X[0], (150, 156)), [400] * 10, np.nan))
    with pytest.raises(ValueError, match=r"'behavior/speed' \(1000\), 'lfp' \(1000 x 3\)"):
        open_recording(tmp_path / "x.nwb", var="eeg")


def write_wfdb(folder, name, values, lines, top):
    np.asarray(values, "<i2").tofile(folder / f"{name}.dat")
    signals = "".join(f"{name}.dat {line}\n" for line in lines)
    (folder / f"{name}.hea").write_text(f"{name} {len(lines)} {top}\n{signals}")
    return folder / f"{name}.hea"


@pytest.fixture(params=["whole", "lazy"])
def wfdb(request, monkeypatch):
    pytest.importorskip("wfdb")
    if request.param == "lazy":
        monkeypatch.setattr("xdelay.io.wfdb._WHOLE", 0)
    return request.param


def test_wfdb(tmp_path, wfdb):
    frames = np.column_stack([X[0].reshape(-1, 2), X[1, :500], X[2].reshape(-1, 2)])
    frames[3, 0] = -32768
    lines = [
        "16x2 200(10)/mV 16 0 0 0 0 II",
        "16 2/mmHg 16 0 0 0 0 ABP",
        "16x2 100/mV 16 0 0 0 0 V",
    ]
    path = write_wfdb(tmp_path, "100", frames, lines, "125 500 10:00:00 02/03/2021")
    for given in (path, tmp_path / "100", tmp_path):
        with pytest.warns(UserWarning, match="Left out: 'ABP' at 125 Hz"):
            recording = open_recording(given)
    assert_array_equal(recording.signal, [missing((X[0] - 10) / 200, (6, 7)), X[2] / 100])
    assert_array_equal(recording.signal[1, 7:20], X[2, 7:20] / 100)
    assert (recording.sampling_rate, recording.time[0]) == (250, TEN)
    pressure = open_recording(path, channels=["abp"])
    assert_array_equal(pressure.signal, X[1:2, :500] / 2)
    assert pressure.unit.item() == "mmHg"
    with pytest.raises(ValueError, match=r"open 100\.hea"):
        open_recording(tmp_path / "100.dat")
    os.truncate(tmp_path / "100.dat", 4000)
    with pytest.raises(ValueError, match="cut short"):
        open_recording(path, channels=["II"])


def test_the_segments_of_a_wfdb_record(tmp_path, wfdb):
    a, b = "16 1/mV 16 0 0 0 0 A", "16 1/mV 16 0 0 0 0 B"
    (tmp_path / "r_0.hea").write_text(f"r_0 2 100 0\n~ 0 {a[3:]}\n~ 0 {b[3:]}\n")
    write_wfdb(tmp_path, "r_1", X[:2, :400].T, [a, b], "100 400")
    write_wfdb(tmp_path, "r_2", X[1, 500:], [b], "100 500")
    (tmp_path / "r.hea").write_text("r/4 2 100 1000\nr_0 0\nr_1 400\n~ 100\nr_2 500\n")
    signal, expected = (
        open_recording(tmp_path).signal,
        [missing(X[0], (400, 1000)), missing(X[1], (400, 500))],
    )
    assert_array_equal(signal, expected)
    for span in (slice(410, 420), slice(600, 700)):
        assert_array_equal(signal[:, span], np.array(expected)[:, span])
        assert signal[0, span].isnull().all()


def test_shifted_bytes_show_in_the_checksum_of_wfdb(tmp_path):
    pytest.importorskip("wfdb")
    path = write_wfdb(tmp_path, "r", X[0], [f"16 1/mV 16 0 0 {X[0].sum() % 2**16} 0 A"], "100 1000")
    assert_array_equal(open_recording(path).signal, X[:1])
    data = (tmp_path / "r.dat").read_bytes()
    (tmp_path / "r.dat").write_bytes(data[:500] + data[501:] + b"\0")
    with pytest.warns(UserWarning, match="checksum"):
        open_recording(path)


def write_xdf(path, streams):
    """Each stream as (name, type, rate, stamps, values)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    chunks = [chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, rate, stamps, values) in enumerate(streams, 1):
        key = struct.pack("<I", number)
        labels = "".join(
            f"<channel><label>C{n}</label><unit>uV</unit></channel>" for n in range(len(values))
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(values)}"
            f"</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>float32"
            f"</channel_format><desc><channels>{labels}</channels></desc></info>"
        )
        chunks.append(chunk(2, key + header.encode()))
        for rows in np.array_split(np.arange(len(stamps)), 10):
            samples = (struct.pack(f"<Bd{len(values)}f", 8, stamps[n], *values[:, n]) for n in rows)
            chunks.append(chunk(3, key + struct.pack("<BI", 4, rows.size) + b"".join(samples)))
        chunks += [chunk(4, key + struct.pack("<dd", time, 5.0)) for time in (100.0, 105.0, 110.0)]
        chunks.append(chunk(6, key + b"<info></info>"))
    path.write_bytes(b"XDF:" + b"".join(chunks))
    return path


@pytest.mark.parametrize(("jitter", "lost"), [(0, 1), (0.3, 3), (4, 20)])
def test_xdf_keeps_short_dropouts(tmp_path, jitter, lost):
    pytest.importorskip("pyxdf")
    kept = np.r_[0:500, 500 + lost : 1000]
    late = np.repeat(np.random.default_rng(0).uniform(0, jitter, 100), 10)[: kept.size]
    streams = [
        ("amp", "EEG", 100, 100 + (kept + late) / 100, X[:, kept]),
        ("gaze", "Gaze", 50, 100 + np.arange(99) / 50, X[:2]),
    ]
    path = write_xdf(tmp_path / "x.xdf", streams)
    with pytest.warns(UserWarning, match="'amp' is read, and not 'gaze'"):
        recording = open_recording(path)
    assert recording.sampling_rate == 100
    assert recording.time[0] == pytest.approx(105, abs=0.05)
    assert_array_equal(recording.signal.dropna("time"), X[:, kept])
    gap = np.flatnonzero(recording.signal[0].isnull())
    assert gap.tolist() == list(range(500, 500 + gap.size))
    assert abs(gap.size - lost) <= jitter
    assert open_recording(path, var="gaze").channel.values.tolist() == ["C0", "C1"]


def test_xdf_that_is_cut_short(tmp_path):
    pytest.importorskip("pyxdf")
    path = write_xdf(tmp_path / "x.xdf", [("amp", "EEG", 100, 100 + np.arange(1000) / 100, X)])
    os.truncate(path, path.stat().st_size * 3 // 4)
    with pytest.warns(UserWarning, match="cut short"):
        assert_array_equal(open_recording(path).signal, X[:, :700])


@pytest.mark.parametrize(
    ("module", "name"), [("pynwb", "x.nwb"), ("wfdb", "x.hea"), ("pyxdf", "x.xdf")]
)
def test_a_missing_library_is_named(tmp_path, monkeypatch, module, name):
    (tmp_path / name).write_text("x")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=f"pip install {module}"):
        open_recording(tmp_path / name)


def test_egi(tmp_path):
    header = struct.pack(">i6hi5hih", 4, 2021, 3, 2, 10, 0, 0, 0, 250, 3, 1, 0, 0, 1000, 0)
    (tmp_path / "x.raw").write_bytes(header + X.T.astype(">f4").tobytes())
    assert_allclose(open_recording(tmp_path / "x.raw").signal, X * 1e-6)
    os.truncate(tmp_path / "x.raw", 9000)
    with pytest.raises(ValueError, match="MNE cannot read it"):
        open_recording(tmp_path / "x.raw")


def test_nicolet(tmp_path):
    X.T.astype("<i2").tofile(tmp_path / "x.data")
    (tmp_path / "x.head").write_text(
        "start_ts=2021-03-02 10:00:00.000\nnum_samples=1000\nsample_freq=256\n"
        "conversion_factor=0.5\nnum_channels=3\nelec_names=[A,B,C]\n"
    )
    for given in (tmp_path / "x.data", tmp_path):
        assert_allclose(open_recording(given).signal, X * 0.5e-6)
    with pytest.raises(ValueError, match=r"open x\.data"):
        open_recording(tmp_path / "x.head")


@pytest.mark.parametrize("stated", [1000, 0])
@pytest.mark.parametrize("width", [2, 4])
def test_neuroscan(tmp_path, recwarn, width, stated):
    values, header = np.cumsum(X // 300, axis=1), bytearray(900 + 3 * 75)
    header[:11], header[225:243] = b"Version 3.0", b"03/02/21\0\0" + b"10:00:00"
    for at, form, value in [
        (370, "H", 3),
        (376, "H", 250),
        (864, "i", stated),
        (886, "i", len(header) + 3000 * width),
    ]:
        struct.pack_into(f"<{form}", header, at, value)
    for number, at in enumerate(range(900, len(header), 75)):
        header[at] = ord("A") + number
        for offset, value in [(19, number), (23, number**2), (59, 204.8), (71, 1)]:
            struct.pack_into("<f", header, at + offset, value)
    data = values.T.astype(f"<i{width}").tobytes()
    events = struct.pack("<BiiHBBi11x", 2, 19, 0, 1, 0, 0, len(header) + 30 * width)
    (tmp_path / "x.cnt").write_bytes(header + data + events)
    assert_allclose(open_recording(tmp_path / "x.cnt").signal, values * 1e-6, rtol=1e-6)
    assert stated or f"like {8 * width} bits" in str(recwarn.pop().message)


@pytest.fixture
def brainvision(tmp_path):
    def write(orientation):
        (X.T if orientation == "MULTIPLEXED" else X).astype("<i2").tofile(tmp_path / "x.eeg")
        (tmp_path / "x.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n")
        (tmp_path / "x.vhdr").write_text(
            "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=x.eeg\n"
            f"MarkerFile=x.vmrk\nDataFormat=BINARY\nDataOrientation={orientation}\n"
            "NumberOfChannels=3\nDataPoints=1000\nSamplingInterval=4000\n[Binary Infos]\n"
            "BinaryFormat=INT_16\n[Channel Infos]\nCh1=A,,1\nCh2=B,,1\nCh3=C,,1\n"
        )
        assert_allclose(open_recording(tmp_path / "x.vhdr").signal, X * 1e-6)
        os.truncate(tmp_path / "x.eeg", 5400)
        return tmp_path / "x.vhdr"

    return write


def test_brainvision_that_is_cut_short(brainvision):
    with pytest.raises(ValueError, match="run into each other"):
        open_recording(brainvision("VECTORIZED"))
    header = brainvision("MULTIPLEXED")
    with pytest.warns(UserWarning, match="900 whole samples"):
        assert_allclose(open_recording(header).signal, X[:, :900] * 1e-6)
    with pytest.raises(ValueError, match=r"open x\.vhdr"):
        open_recording(header.with_suffix(".eeg"))


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_split_fif_files(tmp_path, naming):
    values = noise(8, 70_000)
    raw = mne.io.RawArray(values * 1.0, mne.create_info(8, 1000, "eeg"))
    raw.set_meas_date(START).set_annotations(mne.Annotations([1], [1], ["rest"]))
    raw.save(tmp_path / "s_eeg.fif", split_size="2MB", split_naming=naming)
    assert len(list(tmp_path.iterdir())) == 3
    for given in (tmp_path, tmp_path / "*.fif"):
        assert_array_equal(open_recording(given).signal, values)
    assert len(read_annotations(tmp_path)) == 1
    (tmp_path / "epochs").mkdir()
    epochs = mne.make_fixed_length_epochs(raw, 10, preload=True)
    epochs.save(tmp_path / "epochs/s_epo.fif", split_size="2MB", split_naming=naming)
    assert_array_equal(open_recording(tmp_path / "epochs").signal, epochs.get_data())


def test_a_fif_file_that_is_cut_short(tmp_path):
    mne.io.RawArray(X * 1.0, mne.create_info(3, 100, "eeg")).save(tmp_path / "x_raw.fif")
    os.truncate(tmp_path / "x_raw.fif", 9000)
    with pytest.raises(ValueError, match="MNE cannot read it"):
        open_recording(tmp_path / "x_raw.fif")


@pytest.mark.parametrize("how", ["lazy", "loaded", "decimated", "file"])
@pytest.mark.parametrize("date", [None, START])
def test_epochs_lose_what_their_raw_loses(tmp_path, how, date):
    raw = mne.io.RawArray(X * 1.0, mne.create_info(list("ABC"), 100, "eeg"), first_samp=300)
    texts, only = ["BAD_pop", "BAD_all", "EDGE boundary"], [["B"], [], []]
    raw.set_meas_date(date)
    raw.set_annotations(mne.Annotations([1.2, 3.9, 6.5], [0.3, 0.4, 0], texts, ch_names=only))
    events = np.array([[400, 0, 1], [700, 0, 1], [900, 0, 1]])
    options = {"baseline": None, "reject_by_annotation": False, "preload": how != "lazy"}
    epochs = mne.Epochs(raw, events, tmin=0, tmax=0.99, **options)
    whole = from_mne(raw).signal.values
    expected = np.array([whole[:, start : start + 100] for start in (100, 400, 600)])
    assert np.isnan(expected).sum(axis=(0, 2)).tolist() == [31, 61, 31]
    if how == "decimated":
        epochs, expected = epochs.decimate(2), expected[..., ::2]
    if how == "file":
        epochs.save(tmp_path / "any name.fif")
    found = open_recording(tmp_path / "any name.fif" if how == "file" else epochs)
    assert_array_equal(found.signal, expected)
    assert epochs.annotations.description.tolist() == texts


def test_a_pause_in_the_status_of_biosemi_is_a_gap(tmp_path):
    status = np.full(1000, -(2**23) + 2**20)
    status[:250] += 2**16
    status[500:750] += 2**16
    path = write_edf(tmp_path / "x.bdf", {"A": X[0], "Status": status}, width=3)
    with pytest.warns(UserWarning, match="paused 1 time.s., first after 2 s"):
        recording = open_recording(path, channels=["A"])
    assert_array_equal(recording.signal[0], np.insert(X[0] * 1.0, 500, np.nan))
    raw = mne.io.read_raw(path)
    epochs = mne.Epochs(raw, np.array([[450, 0, 1]]), tmin=0, tmax=0.4, baseline=None)
    for given, at in [(raw, 500), (epochs, 50), (raw.copy().crop(1), 250)]:
        assert np.flatnonzero(from_mne(given).signal.isnull()).tolist() == [at]


@pytest.mark.parametrize("shift", [-101, -2, 1, 64])
def test_shifted_records_are_missing(tmp_path, shift):
    path = write_edf(tmp_path / "x.edf", {"A": X[0], "B": X[1]}, 10, notes={})
    whole = path.read_bytes()

    def damage(record):
        at = 1024 + 520 * record + 50
        path.write_bytes(
            (whole[:at] + bytes(max(0, shift)) + whole[at + max(0, -shift) :] + bytes(200))[
                : len(whole)
            ]
        )

    damage(6)
    with pytest.warns(UserWarning, match="5 of its 10 records are not where"):
        assert_array_equal(open_recording(path).signal, missing(X[:2], (500, 1000)))
    damage(0)
    with pytest.raises(ValueError, match="10 of its 10 records are not where"):
        open_recording(path)
