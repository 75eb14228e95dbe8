import numpy as np
import pytest
import xarray as xr

import xdelay


@pytest.fixture
def result():
    values = np.random.default_rng(0).random((2, 4, 4))
    values[:, range(4), range(4)] = values[1, 3] = values[1, :, 3] = np.nan
    coords = {side: list("abcd") for side in ("source", "target")}
    coords |= {f"{side}_half": (side, list("LRLR")) for side in ("source", "target")}
    return xr.DataArray(values, coords, ("window", "source", "target"))


def mean_flow(values, sources, targets):
    return np.mean([values[a, b] - values[b, a] for a in sources for b in targets])


def test_net_flow(result):
    flow = xdelay.net_flow(result.chunk(source=3))
    assert flow.dims == ("window", "channel")
    assert flow.half.values.tolist() == list("LRLR")
    assert flow[0, 1].values == pytest.approx(mean_flow(result.values[0], [1], [0, 2, 3]))
    assert flow[1, 1].values == pytest.approx(mean_flow(result.values[1], [1], [0, 2]))
    assert flow[1, 3].isnull()
    xr.testing.assert_allclose(xdelay.net_flow(xdelay.directionality(result[:, :, ::-1])), flow)


@pytest.mark.parametrize("groups", ["half", {"L": ["a", "c"], "R": ["b", "d"]}])
def test_group_flow(result, groups):
    flow = xdelay.group_flow(result[:, :, ::-1], groups)
    expected = [
        mean_flow(result.values[0], [0, 2], [1, 3]),
        mean_flow(result.values[1], [0, 2], [1]),
    ]
    np.testing.assert_allclose(flow.sel(source="L", target="R"), expected)
    np.testing.assert_allclose(-flow.sel(source="R", target="L"), expected)
    assert flow.sel(source="L", target="L").isnull().all()


def test_lazy(no_compute):
    result = xdelay.ste(xdelay.systems.eeg_network("1min"), window="10s")
    assert xdelay.net_flow(result).dims == ("window", "channel", "tau1", "tau2")
    assert xdelay.group_flow(result, "hemisphere").shape == (6, 2, 2, 25, 25)


@pytest.mark.parametrize(
    ("groups", "message"),
    [("side", "'half'"), ({"L": "a"}, "at least 2"), ({"L": "a", "R": ["a", "b"]}, "several")],
)
def test_mistakes(result, groups, message):
    with pytest.raises(ValueError, match=message):
        xdelay.group_flow(result, groups)
