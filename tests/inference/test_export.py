import sys

import numpy as np
import pytest
import xarray as xr

import xdelay


@pytest.fixture(scope="module")
def rec():
    a, b, c = np.random.default_rng(0).normal(size=(3, 2000))
    coords = {"channel": ["a", "b", "c"], "x": ("channel", [0.0, 1.5, 4.0])}
    return xr.DataArray([a, b - np.roll(a, 4), c], coords, ("channel", "time"))


def test_channels_are_nodes_and_links_are_edges(rec):
    graph = xdelay.network(rec, 8).delay.to_networkx()
    assert dict(graph.nodes(data="x")) == {"a": 0, "b": 1.5, "c": 4}
    assert list(graph.edges) == [("a", "b")]
    edge = graph.edges["a", "b"]
    assert (edge["delay_samples"], edge["sign"], edge["verdict"]) == (4, -1, "link")


def test_a_table_of_links_gives_its_strongest_delays(rec):
    table = xdelay.links(rec, window=500, max_delay=8, n_delays=2, profiles=True)
    assert list(xdelay.to_networkx(table.sel(source="a")).edges(data="delay_samples")) == [
        ("a", "b", 4)
    ]


def test_a_mistake_is_refused(rec, monkeypatch):
    table = xdelay.network(rec, 8)
    with pytest.raises(ValueError, match="needs the table"):
        xdelay.to_networkx(rec)
    with pytest.raises(ValueError, match=r"select one first, as in table.isel\(subject=0\)"):
        xdelay.to_networkx(table.expand_dims(subject=2))
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match=r"xdelay\[networkx\]"):
        xdelay.to_networkx(table)
