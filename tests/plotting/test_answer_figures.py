import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.patches import FancyArrowPatch

import xdelay
from tests.twins.waves import plane_wave

AB = {"source": "a", "target": "b"}


@pytest.fixture(scope="module")
def dusk():
    links = [("a", "b", 8, 0.8, "night"), ("c", "b", 4, 0.8)]
    rec = xdelay.systems.eeg_network("80s", list("abc"), links, start="2020-01-01T21:59:20")
    return xdelay.correlation(rec, 12, True, window="2s").compute()


@pytest.fixture(scope="module")
def wave():
    return xdelay.correlation(plane_wave(100, 90)[0], 10).compute()


def test_a_track_lies_over_its_evidence_with_its_events(dusk):
    events = pd.DataFrame(
        {"onset": ["2020-01-01 22:00", "2021-01-01"], "text": ["$dusk$", "later"]}
    )
    for ax in (
        xdelay.plot(dusk, "track", **AB, events=events),
        xdelay.plot(xdelay.track(dusk), **AB, events=events),
    ):
        times, delays = ax.lines[1].get_data()
        onset = pytest.approx(date2num(np.datetime64("2020-01-01T22:00")), abs=1e-6)
        assert (np.nanmin(delays), np.nanmax(delays)) == pytest.approx((40, 40))
        assert times[np.isfinite(delays)][0] == onset
        assert ax.lines[-1].get_xdata()[0] == onset
        assert [text.get_text() for text in ax.texts] == [r"\$dusk\$"]
        np.testing.assert_allclose(ax.collections[0].get_array(), dusk.sel(AB).T)
    names = xdelay.plot(xdelay.track(dusk)).get_legend().get_texts()
    assert [name.get_text() for name in names] == ["c → b", "a → b"]
    with pytest.raises(ValueError, match="marked in a track"):
        xdelay.plot(dusk, events=events)


def test_arrival_times_flow_and_links_are_drawn_at_the_positions(wave):
    table = xdelay.delays(wave)
    points = np.column_stack([wave.source_x, wave.source_y])
    ax = xdelay.plot(xdelay.arrival(table))
    np.testing.assert_allclose(ax.collections[0].get_array(), 10 * points[:, 1], atol=0.3)
    assert "mm/s towards 90 degrees" in ax.get_title()
    flow = xdelay.plot(xdelay.net_flow(wave.sel(u=2)), "positions")
    links = xdelay.plot(table, "positions")
    for drawn in (ax, flow, links):
        np.testing.assert_allclose(drawn.collections[0].get_offsets(), points)
    assert sum(isinstance(p, FancyArrowPatch) for p in links.patches) == table.link.sum() == 27
    order = xdelay.plot(xdelay.arrival(table), "arrival").get_yticklabels()
    assert {label.get_text() for label in order[:3]} == {"e0", "e3", "e6"}


def test_positions_that_are_lacking_are_asked_for(dusk):
    with pytest.raises(ValueError, match="set_positions"):
        xdelay.plot(dusk, "positions")


def test_a_contrast_marks_what_is_significant(dusk):
    found = xdelay.contrast(dusk, "window.hour", block=3)
    (frame,) = [p for p in xdelay.plot(found).patches if p.get_center()[1] == pytest.approx(0)]
    assert frame.get_center()[0] == pytest.approx(1)
    assert len(xdelay.plot(found, **AB).patches) == found.significant.sel(AB).sum()
    flow = xdelay.contrast(xdelay.net_flow(dusk.sel(u=8)), "window.hour", block=3)
    bars = xdelay.plot(flow).patches
    assert [bar.get_alpha() == 1 for bar in bars] == flow.significant.values.tolist()
    with pytest.warns(UserWarning, match="too few"):
        assert "not tested" in xdelay.plot(xdelay.contrast(dusk, "window.hour")).get_title()
    assert xdelay.plot(xdelay.contrast(xdelay.track(dusk), "window.hour", block=3)).size == 2
