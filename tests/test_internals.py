"""Where another library's internals change, the results stay the same, by a slower way."""

import runpy
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xdelay
from tests.io.edf_files import noise, write_edf
from xdelay.core import clock, recording, standin
from xdelay.io import backend

X = noise(2, 1200)
TRIALS = [standin.dask_subclasses_work, clock._clock_index_works, backend._lazy_indexing_works]


@pytest.fixture
def edf(tmp_path):
    return write_edf(tmp_path / "x.edf", {"A": X[0], "B": X[1]})


@pytest.fixture
def changed(monkeypatch):
    """Patches that the trials, which are made anew, get to see."""
    for trial in TRIALS:
        trial.cache_clear()
    yield monkeypatch
    monkeypatch.undo()
    for trial in TRIALS:
        trial.cache_clear()


def test_the_shortcuts_are_taken_with_these_versions():
    assert [trial() for trial in TRIALS] == [True] * 3


def test_if_xarray_tells_subclasses_apart(edf, tmp_path, changed):
    def analysed():
        opened = xdelay.open_recording(edf)
        return opened, xdelay.ste(opened, max_delay=2, window="1s").sel(source="A", tau1=[2])

    expected = analysed()[1].compute()
    changed.setattr(standin.StandIn, "__eq__", lambda one, other: one is other)
    changed.setattr(standin.StandIn, "__hash__", type.__hash__)
    for trial in TRIALS:
        trial.cache_clear()
    opened, result = analysed()
    assert type(opened.signal.data).__name__ == type(result.data).__name__ == "Array"
    assert_array_equal(opened.signal[1, 5:9], X[1, 5:9])
    xr.testing.assert_identical(result.delay.to_zarr(tmp_path / "out.zarr").compute(), expected)


def test_if_xarray_changes_its_indexes(edf, changed):
    changed.setattr(clock.ClockIndex, "_copy", None)
    opened = xdelay.open_recording(edf)
    assert not isinstance(opened.xindexes["time"], clock.ClockIndex)
    assert opened.time[300] == np.datetime64("2021-03-02T10:00:01")
    assert xdelay.ste(opened, max_delay=2, window="1s").sampling_rate == 300


def test_if_xarray_changes_its_lazy_indexing(edf, changed):
    changed.delattr("xarray.core.indexing.explicit_indexing_adapter")
    opened = xr.open_dataset(edf, engine=backend.EdfBackend)
    assert_array_equal(opened.signal[1, 5:9], X[1, 5:9])


def test_if_xarray_no_longer_tells_what_is_in_memory(monkeypatch):
    array = xr.DataArray(X, dims=("channel", "time"))
    expected = xdelay.ste(array, max_delay=2).compute()
    assert not recording._in_memory(object())
    monkeypatch.setattr(recording, "_in_memory", lambda variable: False)
    xr.testing.assert_identical(xdelay.ste(array, max_delay=2).compute(), expected)


def test_if_dask_hides_the_plans_a_changed_input_is_still_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr("xdelay.io.store.identity.plans_in", lambda array: [])
    first, second = (xr.DataArray(x, dims=("channel", "time")) for x in (X, X[::-1]))
    xdelay.ste(first, max_delay=2).delay.to_zarr(tmp_path / "out.zarr")
    with pytest.raises(ValueError, match="another computation"):
        xdelay.ste(second, max_delay=2).delay.to_zarr(tmp_path / "out.zarr")


def test_if_dask_moves_its_tasks(edf, monkeypatch):
    expected = xdelay.anomalies(xdelay.open_recording(edf), 30).compute()
    monkeypatch.delattr("dask._task_spec.convert_legacy_graph")
    plain = xdelay.anomalies(xdelay.open_recording(edf), 30)
    monkeypatch.undo()
    xr.testing.assert_identical(plain.compute(), expected)


def test_if_numba_moves_its_target(monkeypatch):
    from xdelay.kernels import simd

    monkeypatch.setitem(sys.modules, "numba.core.registry", None)
    assert not simd._has_avx512()


def test_if_numba_moves_its_cache(monkeypatch):
    import numba

    numba.njit(lambda: 0)()  # Numba itself imports the class on first use.
    monkeypatch.delattr("numba.core.caching.FunctionCache")
    kernel = runpy.run_path(f"{xdelay.__path__[0]}/kernels/compilation.py")["kernel"]
    assert kernel(lambda x: x + 1)(1) == 2


def test_if_mne_no_longer_tells_the_rates_of_channels(tmp_path):
    import mne

    path = write_edf(tmp_path / "x.edf", {"slow": X[1, :40], "A": X[0]})
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    del raw._raw_extras
    with pytest.warns(UserWarning, match="'slow' at a lower rate"):
        assert_allclose(xdelay.from_mne(raw).signal, X[:1] * 1e-6)


def test_if_mne_no_longer_tells_what_epochs_are_cut_from(monkeypatch):
    import mne

    monkeypatch.setattr("xdelay.io.mne_objects.raw_behind", lambda epochs: None)
    raw = mne.io.RawArray(X * 1.0, mne.create_info(2, 100, "eeg"), verbose="error")
    with mne.use_log_level("error"):
        epochs = mne.Epochs(raw, np.array([[100, 0, 1]]), tmin=0, tmax=0.49, baseline=None)
        assert_array_equal(xdelay.from_mne(epochs).signal, [X[:, 100:150]])
