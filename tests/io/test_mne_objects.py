import datetime
import pickle
import sys

import cloudpickle
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.edf_files import noise, write_edf
from xdelay.io import blocks
from xdelay.io.annotations import read_annotations
from xdelay.io.mne_objects import from_mne
from xdelay.io.opening import open_recording

X = noise(4, 1000).astype(float)
START = np.datetime64("2021-03-02T10:00:00", "ns")


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


@pytest.fixture
def raw():
    info = mne.create_info(["A", "B", "noisy", "STI"], 100, ["eeg", "eeg", "eeg", "stim"])
    info["bads"] = ["noisy"]
    info["subject_info"] = {"last_name": "Secret"}
    raw = mne.io.RawArray(X.copy(), info, first_samp=300)
    raw.set_meas_date(datetime.datetime(2021, 3, 2, 10, tzinfo=datetime.UTC))
    texts, only = ["BAD_move", "bad B", "sleep"], [[], ["B"], []]
    return raw.set_annotations(mne.Annotations([1, 4, 6], [0.5, 1, 2], texts, ch_names=only))


def expected():
    values = X[:2].copy()
    values[:, 100:150] = values[1, 400:500] = np.nan
    return values


def test_loaded_raw(raw):
    recording = from_mne(raw)
    assert_array_equal(recording.signal, expected())
    assert_array_equal(raw.get_data(), X)
    assert recording.attrs == {"sampling_rate": 100}
    assert recording.time[0].values == START + np.timedelta64(3, "s")
    assert recording.unit.values.tolist() == ["V", "V"]
    assert read_annotations(raw).onset[0] == recording.time[100].values
    assert from_mne(raw, channels=["noisy"]).channel.values.tolist() == ["noisy"]


def test_without_a_date(raw):
    raw.set_meas_date(None)
    recording = from_mne(raw)
    assert_array_equal(recording.signal, expected())
    assert read_annotations(raw).onset[0] == recording.time[100]


def test_lazy_raw_and_its_file(raw, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 260)
    path = tmp_path / "x_raw.fif"
    raw.save(path)
    lazy = mne.io.read_raw(path)
    recordings = [from_mne(lazy), open_recording(path)]
    assert from_mne(lazy).signal.data.name == recordings[0].signal.data.name
    lazy.crop(2, 9)
    for recording in recordings:
        assert recording.signal.data.npartitions == 8
        assert_array_equal(recording.signal, expected())
    assert_array_equal(from_mne(lazy).signal, expected()[:, 200:901])
    assert not lazy.preload
    assert read_annotations(path).text.tolist() == ["BAD_move", "bad B", "sleep"]


def test_a_splice_breaks_windows(raw):
    raw.set_annotations(None)
    joined = from_mne(mne.concatenate_raws([raw, raw.copy()]))
    assert np.flatnonzero(joined.signal[0].isnull()).tolist() == [1000]


@pytest.mark.parametrize("how", ["loaded", "lazy", "file"])
def test_epochs(raw, tmp_path, how):
    raw.save(tmp_path / "x_raw.fif")
    events = np.array([[420, 0, 1], [550, 0, 2], [1000, 0, 1]])
    epochs = mne.Epochs(
        mne.io.read_raw(tmp_path / "x_raw.fif"),
        events,
        {"left": 1, "right": 2},
        tmin=-0.1,
        tmax=0.39,
        baseline=None,
        preload=how == "loaded",
    )
    if how == "file":
        epochs.save(tmp_path / "x-epo.fif")
    recording = open_recording(tmp_path / "x-epo.fif") if how == "file" else from_mne(epochs)
    assert recording.signal.dims == ("trial", "channel", "time")
    assert (recording.signal.chunks is None) == (how == "loaded")
    assert_array_equal(recording.signal, [X[:2, 240:290], X[:2, 690:740]])
    assert_array_equal(pickle.loads(cloudpickle.dumps(recording)).signal, recording.signal)
    assert recording.trial.values.tolist() == [1, 2]
    assert recording.condition.values.tolist() == ["right", "left"]
    assert_allclose(recording.time, epochs.times, atol=1e-12)


def test_bad_spans_in_epochs_that_were_kept(raw):
    options = {"tmin": -0.1, "tmax": 0.39, "baseline": None, "reject_by_annotation": False}
    epochs = mne.Epochs(raw, np.array([[430, 0, 1]]), **options)
    assert_array_equal(from_mne(epochs).signal[0], expected()[:, 120:170])


def test_mixed_rates_are_never_misread(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 260)
    path = write_edf(tmp_path / "x.edf", {"slow": X[2, :40], "A": X[0], "B": X[1]})
    for preload in (True, False):
        raw = mne.io.read_raw(path, preload=preload).reorder_channels(["B", "slow", "A"])
        with pytest.warns(UserWarning, match="'slow' at a lower rate"):
            assert_allclose(from_mne(raw).signal, X[[1, 0]] * 1e-6, atol=1e-15)
    with pytest.raises(ValueError, match="resample each block"):
        from_mne(raw, channels=["slow"])


def test_a_start_at_a_fraction_of_a_second(tmp_path):
    notes = {1: b"+2\x14x\x14\0"}
    path = write_edf(tmp_path / "x.edf", {"A": X[0]}, onsets=np.arange(4) + 0.25, notes=notes)
    raw = mne.io.read_raw(path)
    assert from_mne(raw).time[0].values == START + np.timedelta64(250, "ms")
    assert read_annotations(raw).onset[0] == START + np.timedelta64(2, "s")


def test_gaps_that_mne_closes_are_refused(tmp_path):
    raw = mne.io.read_raw(write_edf(tmp_path / "x.edf", {"A": X[0]}, onsets=[0, 1, 5, 6]))
    with pytest.raises(ValueError, match=r"has gaps.*open_recording"):
        from_mne(raw)


@pytest.fixture
def brainvision(tmp_path):
    X[:2].T.astype("<i2").tofile(tmp_path / "x.eeg")
    (tmp_path / "x.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n"
        "[Common Infos]\nDataFile=x.eeg\n[Marker Infos]\n"
    )
    (tmp_path / "x.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=x.eeg\n"
        "MarkerFile=x.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=4000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        "Ch1=A,,0.5,mV\nCh2=B,,0.5,mV\n"
    )
    return tmp_path / "x.vhdr"


def test_brainvision(brainvision):
    for path in (brainvision, brainvision.parent):
        recording = open_recording(path)
        assert recording.sampling_rate == 250
        assert_allclose(recording.signal, X[:2] * 5e-4)


def test_eeglab(tmp_path):
    from scipy.io import savemat

    labels = np.array([("A",), ("B",)], [("labels", object)])
    fields = {"nbchan": 2, "pnts": 1000, "trials": 1, "srate": 100.0, "xmin": 0.0, "event": []}
    savemat(tmp_path / "x.set", {**fields, "data": X[:2], "chanlocs": labels}, appendmat=False)
    assert_allclose(open_recording(tmp_path / "x.set").signal, X[:2] * 1e-6)


def test_without_mne_the_message_says_what_to_install(brainvision, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(ValueError, match="pip install mne"):
        open_recording(brainvision)


def test_what_is_not_of_mne(tmp_path):
    with pytest.raises(ValueError, match="not str"):
        from_mne("x.fif")
    (tmp_path / "x.fif").write_bytes(b"\0" * 99)
    with pytest.raises(ValueError, match="MNE cannot read it"):
        open_recording(tmp_path / "x.fif")


@pytest.mark.parametrize(("text", "duration"), [("boundary", 1.5), ("New Segment/", 0.01)])
def test_a_splice_costs_one_sample_however_much_was_cut_out(text, duration):
    raw = mne.io.RawArray(np.ones((1, 400)), mne.create_info(["a"], 100, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([0, 2], duration, text))
    assert np.flatnonzero(from_mne(raw).signal.isnull()).tolist() == [200]
