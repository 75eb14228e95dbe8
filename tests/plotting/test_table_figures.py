"""Figures of the tables of `delays` and `links`, which are written by hand here."""

import io
import itertools
import xml.etree.ElementTree as ET

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

from xdelay.inference.table import Delay, Reading, make_table
from xdelay.plotting import plot

AWKWARD = ["$A1", "_x", "$\\no$ such", "a\\$b"]


def table_of(channels, links, u=None, **curves):
    """`links` maps (row, column) to delays in samples, at 200 Hz. The first is the strongest."""
    size = len(channels)
    readings = dict.fromkeys(np.ndindex(size, size), Reading([], Delay(strength=0), curves=curves))
    for order, (pair, delays) in enumerate(links.items()):
        found = [Delay(d, d - 1, d + 1, 1 / (1 + order), "ridge") for d in delays]
        readings[pair] = Reading(found, Delay(), curves=curves)
    labels = {"source": np.array(channels, object), "target": np.array(channels, object)}
    result = xr.DataArray(np.zeros((size, size)), labels, attrs={"sampling_rate": 200.0})
    return make_table(result, readings, 2, u)


def flags(table, *pairs):
    values = np.zeros((table.sizes["source"],) * 2, bool)
    for pair in pairs:
        values[pair] = True
    return ("source", "target"), values


def arrows(ax, channels):
    """The (source, target) of each arrow, from the nodes nearest to its tail and its tip."""
    ax.figure.draw_without_rendering()
    nodes = ax.lines[0].get_xydata()

    def nearest(point):
        return channels[np.linalg.norm(nodes - point, axis=1).argmin()]

    paths = [patch.get_path().vertices for patch in ax.patches]
    return [(nearest(vertices[0]), nearest(vertices[3])) for vertices in paths]


def test_arrows_run_from_source_to_target_with_their_delays():
    ax = plot(table_of(list("abcd"), {(0, 1): [12], (1, 0): [5], (3, 1): [6, 17]}))
    assert arrows(ax, "abcd") == [("a", "b"), ("b", "a"), ("d", "b")]
    assert [text.get_text() for text in ax.texts] == [*"abcd", "60", "25", "30, 85"]
    assert ax.get_title() == "3 links without p-values, delays in ms"


def test_only_significant_links_are_drawn_and_mixing_is_set_apart():
    table = table_of(list("abc"), {(0, 1): [12], (1, 2): [5], (2, 0): [1]})
    table["significant"] = flags(table, (0, 1), (2, 0))
    table["instantaneous"] = flags(table, (2, 0))
    network, matrix = plot(table), plot(table, "matrix")
    assert arrows(network, "abc") == [("a", "b"), ("c", "a")]
    assert [patch.get_linestyle() for patch in network.patches] == ["-", "--"]
    cells = matrix.collections[0].get_array().filled(0)
    np.testing.assert_allclose(cells, [[0, 60, 0], [0, 0, 0], [0, 0, 0]])
    assert [text.get_text() for text in matrix.texts] == ["60", "5"]
    assert [patch.get_xy() for patch in matrix.patches if patch.get_hatch()] == [(-0.5, 1.5)]
    table["significant"] = flags(table)
    assert plot(table).get_title() == plot(table, "matrix").get_title() == "No significant link"


def test_links_that_may_be_indirect_are_set_apart():
    table = table_of(list("abc"), {(0, 1): [12], (1, 2): [5], (0, 2): [17]})
    table["cascade"] = flags(table, (0, 2))
    assert [patch.get_linestyle() for patch in plot(table).patches] == ["-", "-", ":"]
    assert [patch.get_xy() for patch in plot(table, "matrix").patches] == [(1.5, -0.5)]


def test_faint_untested_links_are_written_but_not_coloured():
    table = table_of(list("abc"), {(0, 1): [12], (1, 2): [5]})
    table["strength"][1, 2] = 0.05
    ax = plot(table, "matrix")
    assert ax.collections[0].get_array().compressed().tolist() == [60]
    assert [text.get_text() for text in ax.texts] == ["60", "25"]
    table["significant"] = flags(table, (0, 1), (1, 2))
    assert plot(table, "matrix").collections[0].get_array().count() == 2


def test_groups_become_panels():
    day, night = (table_of(["a", "b"], {(0, 1): [delay]}) for delay in (6, 10))
    table = xr.concat([day, night], xr.DataArray(["day", "night"], dims="group", name="group"))
    _, given = plt.subplots(2)
    panels = plot(table, ax=given)
    assert list(panels) == list(given)
    shown = [(ax.get_title().split()[0], ax.texts[-1].get_text()) for ax in panels]
    assert shown == [("day", "30"), ("night", "50")]


def test_a_profile_shows_the_band_and_the_interval():
    profile = np.arange(20.0)
    table = table_of(["a", "b"], {(0, 1): [12]})
    with pytest.raises(ValueError, match="profiles=True"):
        plot(table, "profile")
    curves = {"profile": profile, "band_lower": np.array([-1.0]), "band_upper": np.array([2.0])}
    ax = plot(
        table_of(["a", "b"], {(0, 1): [12]}, np.arange(1, 21), **curves), source="a", target="b"
    )
    np.testing.assert_allclose(ax.lines[0].get_data(), [5 * np.arange(1, 21), profile])
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {-1, 2}
    assert (ax.patches[0].get_x(), ax.patches[0].get_width()) == pytest.approx((55, 10))


@pytest.mark.parametrize("kind", ["network", "matrix", "profile"])
def test_channel_names_stay_literal(kind):
    table = table_of(AWKWARD, {(1, 0): [3]}, np.arange(1, 4), profile=np.zeros(3))
    ax, svg = plot(table, kind, source=AWKWARD[:2]), io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    written = {element.text for element in ET.fromstring(svg.getvalue()).iter()}
    names = ["_x → $A1: 15 ms", "$A1 → $\\no$ such"] if kind == "profile" else AWKWARD
    assert set(names) <= written


def overlapping(texts):
    boxes = [text.get_window_extent() for text in texts]
    return sum(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_64_channels_stay_readable():
    names = [f"EEG channel {number} against the average" for number in range(64)]
    order = np.random.default_rng(0).permutation(64).reshape(32, 2)
    table = table_of(names, {tuple(pair): [4 + pair[0] % 20] for pair in order})
    network, matrix = plot(table), plot(table, "matrix")
    assert arrows(network, range(64)) == [tuple(pair) for pair in order]
    assert overlapping(network.texts[64:]) == 0
    matrix.figure.draw_without_rendering()
    for labels in (matrix.get_xticklabels(), matrix.get_yticklabels()):
        assert len({label.get_text() for label in labels}) == 64
        assert overlapping(labels) == 0
    assert min(text.get_fontsize() for text in [*network.texts, *labels]) >= 5.5
    assert len(matrix.patches) == 32


def test_a_crowded_network_says_what_it_leaves_out():
    links = {pair: [5] for pair in itertools.combinations(range(13), 2)}
    ax = plot(table_of(list(range(13)), links))
    assert arrows(ax, range(13)) == list(links)[:40]
    assert "78 links without p-values" in ax.get_title()
    assert "the 40 strongest" in ax.get_title()
    assert [text.get_text() for text in ax.texts] == list(map(str, range(13)))  # No delays.
    assert ax.figure.axes[1].get_ylabel() == "delay (ms)"


def test_many_links_are_a_matrix_by_default():
    table = table_of(list(range(13)), {pair: [5] for pair in itertools.combinations(range(13), 2)})
    assert plot(table.assign(link=table["delay_samples"] > 0)).get_xlabel() == "target"


@pytest.mark.parametrize("seed", range(6))
def test_no_two_labels_touch(seed):
    rng, pairs = np.random.default_rng(seed), list(itertools.permutations(range(8), 2))
    links = {pairs[k]: [rng.integers(1, 200)] for k in rng.permutation(len(pairs))[: 10 + 2 * seed]}
    ax = plot(table_of(list(range(8)), links))
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_one_outlier_does_not_set_the_colours():
    values = np.random.default_rng(0).random((8, 8))
    values[2, 5] = 1000
    names = {"source": range(8), "target": range(8)}
    assert 0.9 < plot(xr.DataArray(values, names)).collections[0].norm.vmax < 1.5
