import numpy as np
import pytest
import xarray as xr

RECORDING = xr.DataArray(
    np.random.default_rng(0).normal(size=(3, 300)), {"channel": list("abc")}, ("channel", "time")
)


@pytest.mark.parametrize("targets", [None, ["c", "a", "b"]])
@pytest.mark.parametrize("prepare", [lambda r: r, lambda r: r.compute(), lambda r: r.T])
def test_it_is_one_direction_minus_the_other(targets, prepare):
    result = prepare(RECORDING.delay.ste(max_delay=3, targets=targets))
    difference = result.delay.directionality()
    assert difference.dims == result.dims
    assert difference.units == "bits"
    for a, b in ["ab", "ca", "bc", "aa"]:
        np.testing.assert_array_equal(
            difference.sel(source=a, target=b),
            result.sel(source=a, target=b).values - result.sel(source=b, target=a).values,
        )


def test_it_needs_both_directions():
    with pytest.raises(ValueError, match="'c' are only sources or only targets"):
        RECORDING.delay.ste(sources=["a", "b"]).delay.directionality()
    with pytest.raises(ValueError, match="select a pair afterwards"):
        RECORDING.delay.ste().sel(source="a").delay.directionality()
    with pytest.raises(ValueError, match="directionality already"):
        RECORDING.delay.ste().delay.directionality().delay.directionality()
