import os
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from xdelay import open_recording

hdf5storage = pytest.importorskip("hdf5storage")

X = np.random.default_rng(0).normal(size=(3, 2000))
TIMES = np.arange(2000) / 250
NAMES = ["Fz", "Cz", "µ"]


def cells(items):
    array = np.empty((1, len(items)), object)
    array[0, :] = [None] * len(items)
    for place, item in enumerate(items):
        array[0, place] = item
    return array


@pytest.fixture(params=["5", "7.3", "npz"])
def save(request, tmp_path):
    def save(**variables):
        if request.param == "npz":
            if any(isinstance(value, dict) for value in variables.values()):
                pytest.skip("NumPy's archives hold no structures")
            np.savez_compressed(tmp_path / "x.npz", **variables)
            return tmp_path / "x.npz"
        path = tmp_path / "x.mat"
        variables = {k: cells(v) if isinstance(v, list) else v for k, v in variables.items()}
        if request.param == "5":
            savemat(path, variables, do_compression=True)
        else:
            options = {"store_python_metadata": False, "truncate_existing": True}
            hdf5storage.savemat(str(path), variables, format="7.3", **options)
        return path

    return save


@pytest.mark.parametrize("matrix", [X, X.T, np.asfortranarray(X), X[None], X.T.astype(">f8")])
def test_npy_is_lazy(tmp_path, matrix):
    np.save(tmp_path / "x.npy", matrix)
    recording = open_recording(tmp_path / "x.npy", sampling_rate=250, channels=["2", "0"])
    assert_array_equal(recording.signal[:, 5:900], X[[2, 0], 5:900])
    assert len(pickle.dumps(recording)) < 5000
    assert_array_equal(recording.time, TIMES)
    os.truncate(tmp_path / "x.npy", 9000)
    with pytest.raises(ValueError, match="cut short"):
        open_recording(tmp_path / "x.npy")


def test_records_are_channels(tmp_path):
    np.save(tmp_path / "x.npy", np.rec.fromarrays([TIMES, *X[:2]], names="t,a,b"))
    recording = open_recording(tmp_path / "x.npy")
    assert (recording.sampling_rate, recording.channel.values.tolist()) == (250, ["a", "b"])


@pytest.mark.parametrize("matrix", [X, X.T])
def test_one_matrix_with_its_rate_and_names(save, matrix):
    path = save(eeg=matrix, Fs=250.0, labels=NAMES, position=np.ones((3, 2)), note="rest")
    recording = open_recording(path)
    assert_array_equal(recording.signal, X)
    assert (recording.sampling_rate, recording.channel.values.tolist()) == (250, NAMES)
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(ValueError, match="cut short"):
        open_recording(path)


def test_vectors_with_falling_times_and_a_gap(save):
    kept = np.r_[0:900, 910:2000][::-1]
    path = save(t=TIMES[kept], a=X[0, kept], b=X[1, kept])
    expected = np.where(np.arange(2000) // 10 == 90, np.nan, X[:2])
    assert_array_equal(open_recording(path).signal, expected)
    assert_array_equal(open_recording(path, channels=["b"]).signal, expected[1:])


def test_times_in_milliseconds_beside_a_rate(save):
    recording = open_recording(save(EEG={"data": X, "srate": 250.0, "times": 1000 * TIMES - 200}))
    assert_allclose(recording.time, TIMES - 0.2, atol=1e-12)


def test_a_first_column_of_times(save):
    path = save(data=np.vstack([TIMES, X]).T[::-1])
    with pytest.warns(UserWarning, match="falls steadily.*time_column=0"):
        open_recording(path)
    assert_array_equal(open_recording(path, time_column=0).signal, X)


def test_what_is_not_plain_is_listed(save):
    path = save(eeg=X, emg=X[:2, :1500], square=X.reshape(75, 80), cube=X.reshape(3, 100, 20))
    with pytest.raises(ValueError, match=r"'eeg' \(3 x 2000\), 'emg' \(2 x 1500\).*var="):
        open_recording(path)
    assert_array_equal(open_recording(path, var="emg").signal, X[:2, :1500])
    for var in ("square", "cube"):
        with pytest.raises(ValueError, match=f"which axis of '{var}' is time with dim="):
            open_recording(path, var=var)
    assert_array_equal(open_recording(path, var="square", dim=0).signal, X.reshape(75, 80).T)
    trials = open_recording(path, var="cube", dim="1", channel_dim=0).signal
    assert_array_equal(trials.transpose("channel", "time", "trial"), X.reshape(3, 100, 20))


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "x.npz", settings=np.array({"a": 1}), z=X * 1j)
    with pytest.raises(ValueError, match=r"'settings' \(not readable\), 'z' .*not real numbers"):
        open_recording(tmp_path / "x.npz")


def field_trip(trials, times):
    fields = {"trial": cells(trials), "time": cells(times), "label": cells(NAMES).T}
    return {**fields, "fsample": 250.0, "cfg": {"previous": {"trl": X.T}}}


def test_the_trials_of_field_trip(save):
    trials = np.split(X, 4, axis=1)
    data = field_trip(trials, [TIMES[None, :500] - 0.2] * 4)
    recording = open_recording(save(data={**data, "trialinfo": np.array([[1.0, 2, 1, 2]]).T}))
    assert_array_equal(recording.signal, trials)
    assert_allclose(recording.time, TIMES[:500] - 0.2, atol=1e-12)
    assert recording.channel.values.tolist() == NAMES
    assert recording.trialinfo.values.tolist() == [1, 2, 1, 2]


def test_continuous_and_faulty_structures_of_field_trip(save):
    path = save(one=field_trip([X], [TIMES[None]]), two=field_trip([X.T], [TIMES[None]]))
    with pytest.raises(ValueError, match="Choose one of FieldTrip's"):
        open_recording(path)
    assert_array_equal(open_recording(path, var="one", channels=["µ"]).signal, X[2:])
    with pytest.raises(ValueError, match="a row for each label"):
        open_recording(path, var="two")


def test_a_public_archive(public_data):
    recording = open_recording(public_data / "known/seizure_waves.npz")
    with np.load(public_data / "known/seizure_waves.npz") as archive:
        assert_array_equal(recording.signal, archive["signal"])
        assert recording.channel.values.tolist() == list(map(str, archive["channel"]))
    assert recording.sampling_rate == 500


def test_an_array_of_positions_becomes_coordinates(tmp_path):
    points = np.array([[0, 1], [2, 3], [4, 5.0]])
    np.savez(tmp_path / "a.npz", data=np.zeros((3, 50)), labels=list("abc"), position_mm=points)
    opened = open_recording(tmp_path / "a.npz", channels=["c", "a"])
    assert (opened.x.values.tolist(), opened.y.values.tolist()) == ([4, 0], [5, 1])
    assert opened.x.attrs["units"] == "mm"
