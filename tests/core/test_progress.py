import io
import sys

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import xdelay
from xdelay.core import progress

RECORDING = xr.DataArray(np.random.default_rng(0).normal(size=(3, 1200)), dims=("channel", "time"))
CALLS = {
    "links": lambda: xdelay.links(RECORDING, max_delay=5),
    "network": lambda: xdelay.network(RECORDING, 5),
    "delays": lambda: xdelay.ste(RECORDING, max_delay=5, window=200).delay.delays(),
    "track": lambda: xdelay.correlation(RECORDING, 5, window=100).delay.track(),
}


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def written_to(stream, call, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", stream)
    call()
    return stream.getvalue()


@pytest.mark.parametrize("name", CALLS)
def test_long_calls_show_progress_only_where_someone_watches(name, monkeypatch):
    for stream in Terminal(), Notebook():
        assert "remaining" in written_to(stream, CALLS[name], monkeypatch)
    assert written_to(io.StringIO(), CALLS[name], monkeypatch) == ""


def test_on_a_cluster_too(monkeypatch):
    expected = CALLS["links"]()
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, **loopback):
        text = written_to(Terminal(), CALLS["links"], monkeypatch)
        xr.testing.assert_identical(CALLS["links"](), expected)
    assert "Computing" in text
