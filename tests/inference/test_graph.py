import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xdelay
from tests.twins import transfer as twin
from xdelay.inference.results import graph


def table_of(edges, names, **attrs):
    delay = [[edges.get((a, b), np.nan) for b in names] for a in names]
    coords = {"source": list(names), "target": list(names)}
    return xr.Dataset({"delay_samples": (("source", "target"), delay)}, coords, attrs)


def flagged(table, name):
    flags = table[name].to_series()
    return set(flags.index[flags])


TRIANGLE = {("a", "c"): 28, ("c", "b"): 16, ("a", "b"): 46}


def test_a_triangle_has_two_explanations():
    table = table_of(TRIANGLE, "abc", sampling_rate=1000.0)
    result = table.delay.indirect_links()
    assert flagged(result, "cascade") == {("a", "b")}
    assert flagged(result, "common_drive") == {("c", "b")}
    assert result["via"].sel(source="a", target="b") == "c"
    assert xdelay.indirect_links(table, "2ms")["cascade"].any()
    assert not xdelay.indirect_links(table, "1ms")["cascade"].any()


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(2, 6), st.sampled_from([3, 12, 40]), st.integers(0, 3))
def test_equals_trying_every_path(seed, size, longest, tolerance):
    rng, names = np.random.default_rng(seed), "abcdef"[:size]
    pairs = [pair for pair in itertools.permutations(names, 2) if rng.random() < 0.6]
    edges = {pair: int(longest * rng.random() ** 2) for pair in pairs}
    result = xdelay.indirect_links(table_of(edges, names), tolerance)
    cascades, common = twin.indirect(edges, tolerance)
    assert (flagged(result, "cascade"), flagged(result, "common_drive")) == (cascades, common)
    for a, b in cascades:
        path = [a, *result["via"].sel(source=a, target=b).item().split(", "), b]
        assert len(set(path)) == len(path)
        assert abs(sum(map(edges.get, itertools.pairwise(path))) - edges[a, b]) <= tolerance


@pytest.mark.parametrize(("name", "verdict"), [("significant", False), ("instantaneous", True)])
def test_doubtful_links_are_no_part_of_the_graph(name, verdict):
    table = table_of(TRIANGLE, "abc")
    table[name] = (table["delay_samples"] == 16) == verdict
    assert not xdelay.indirect_links(table)["cascade"].any()


def test_groups_ranks_and_unequal_sides():
    first, second = table_of(TRIANGLE | {("a", "b"): 5}, "abc"), table_of({("a", "b"): 44}, "abc")
    ranked = xr.concat([first, second], "rank").transpose(..., "rank")
    table = xr.concat([ranked, ranked + 10], "group")
    result = xdelay.indirect_links(table.sel(source=["c", "a"], target=["b", "c"]))
    assert flagged(result, "cascade") == {(0, "a", "b", 1)}


def test_a_dense_graph_is_decided_within_the_budget():
    delay = np.random.default_rng(0).integers(10, 150, (64, 64)).astype(float)
    np.fill_diagonal(delay, np.nan)
    table = xr.Dataset({"delay_samples": (("source", "target"), delay)})
    cascade = xdelay.indirect_links(table)["cascade"].values  # An undecided link would warn.
    assert not cascade[delay < 17].any()
    assert cascade[delay > 100].all()


def test_a_clique_too_small_for_the_delay_is_not_searched():
    edges = dict.fromkeys(itertools.permutations(range(40), 2), 1) | {(0, 1): 100}
    assert not xdelay.indirect_links(table_of(edges, range(40)))["cascade"][0, 1]


def test_an_endless_search_is_flagged_and_announced(monkeypatch):
    monkeypatch.setattr(graph, "_BUDGET", 1)
    chain = {("a", "b"): 10, ("b", "c"): 10, ("c", "d"): 10, ("a", "d"): 30}
    with pytest.warns(UserWarning, match="too many paths"):
        result = xdelay.indirect_links(table_of(chain, "abcd")).sel(source="a", target="d")
    assert (result["cascade"].item(), result["via"].item()) == (True, "?")


@pytest.mark.parametrize("keywords", [{"method": "ste"}, {"method": "te", "estimator": "gaussian"}])
def test_finds_a_cascade_among_real_links(keywords):
    a, b, c = np.random.default_rng(0).normal(size=(3, 6000))
    c = c + 2 * np.roll(a, 6)
    signals = {"a": a, "b": b + np.roll(c, 9), "c": c}
    recording = xr.Dataset({name: ("time", series) for name, series in signals.items()})
    table = xdelay.links(recording, window=500, max_delay=20, **keywords).delay.indirect_links()
    assert flagged(table, "cascade") == {("a", "b")}


def test_mistakes():
    table = table_of(TRIANGLE, "abc")
    for wrong in (table["delay_samples"], table.sel(source="a")):
        with pytest.raises(ValueError, match="needs the table"):
            xdelay.indirect_links(wrong)
    with pytest.raises(ValueError, match="tolerance=-1"):
        xdelay.indirect_links(table, -1)
    with pytest.raises(ValueError, match="between 0 and"):
        xdelay.indirect_links(-table)
