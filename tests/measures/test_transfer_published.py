"""Values from peers, from real recordings, and from the cases of Wibral et al. (2013)."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xdelay
from xdelay import systems

LINK = {"sources": "x", "targets": "y"}
LORENZ = {"target_dim": 3, "theiler": 5}


def columns(table):
    return xr.DataArray(np.asarray(table), dims=("time", "channel"))


def profile(recording, source, target, u, **keywords):
    scan = xdelay.te(recording, u, sources=source, targets=target, **keywords).compute()
    return scan.mean([dim for dim in scan.dims if dim != "u"]).to_series()


def test_the_values_of_trentool(public_data):
    expected = pd.read_csv(public_data / "ksg" / "expected.csv")
    assert len(expected) == 19
    for row in expected.itertuples():
        table = columns(np.loadtxt(public_data / "ksg" / row.file)[: row.rows])
        dims = {"target_dim": row.dimension, "source_dim": row.dimension}
        value = profile(table, row.source_column, row.target_column, 1, theiler=row.theiler, **dims)
        assert value[1] == pytest.approx(row.nats, abs=1e-6), row


def test_gas_furnace(public_data):
    furnace = columns(pd.read_csv(public_data / "tables" / "gas-furnace.csv"))
    table = xdelay.links(furnace, "te", max_delay=8, target_dim=2)
    assert table["delay_samples"][0, 1] in (3, 4)
    assert table["significant"].values.tolist() == [[False, True], [False, False]]
    scan = xdelay.te(furnace, max_delay=8, target_dim=2).compute()
    assert scan[0, 1, 0].max() <= 0.06
    np.testing.assert_array_equal(xdelay.delays(scan)["delay_samples"], table["delay_samples"])


def test_santa_fe_b(public_data):
    path = public_data / "tables" / "SFI-heartRate_breathVol_bloodOx.txt"
    rows = columns(np.loadtxt(path, comments="%")[2349:3550, :2])
    values = xdelay.te(rows, 1, target_dim=2, source_dim=2, theiler=0).values[0, ..., 0]
    assert values[1, 0] == pytest.approx(0.05, abs=0.02)
    assert values[0, 1] == pytest.approx(0.0, abs=0.02)


@pytest.mark.parametrize("flip", [0.05, 0.11, 0.25])
def test_case_ia_follows_its_curves(flip):
    recording = systems.source_memory(1_000_000, flip)
    h = -flip * np.log2(flip) - (1 - flip) * np.log2(1 - flip)
    for measure, bits in [(xdelay.te, [1, 1 - h]), (xdelay.mit, [h, 1 - h])]:
        nats = measure(recording, [1, 2], "discrete", **LINK).values.ravel()
        np.testing.assert_allclose(nats / np.log(2), bits, atol=0.004)  # Four standard errors.


def test_case_ia_misleads_mit():
    recording = systems.wibral_case("Ia", n_samples=20_000)
    found = [
        xdelay.delays(measure(recording, [1, 2, 3], "discrete", **LINK))["delay_samples"].item()
        for measure in (xdelay.te, xdelay.mit)
    ]
    assert found == [1, 2]


def test_case_ib():
    nats = profile(systems.wibral_case("Ib"), "x", "y", [1, 2], theiler=0)
    np.testing.assert_allclose(nats / np.log(2), [0.826, 2.123], atol=0.02)


def test_cases_ii_to_iv():
    one, five, broad = (
        profile(systems.wibral_case(case), "x", "y", range(10, 41), target_dim=3, theiler=2)
        for case in ("II", "III", "IV")
    )
    assert one.idxmax() == 20
    assert one[20] == pytest.approx(0.2, abs=0.02)
    assert sorted(five.nlargest(5).index) == [15, 20, 25, 30, 35]
    assert broad.idxmax() in (18, 19)


@pytest.mark.parametrize(
    ("case", "keywords"),
    [
        *((case, {}) for case in ["V", "VI", "VII", "VIII"]),
        *(("IX", {"noise": s}) for s in (0.01, 0.02, 0.09)),
    ],
)
def test_the_delays_of_the_lorenz_cases(case, keywords):
    recording = systems.wibral_case(case, **keywords)
    for link in systems.true_links(recording).itertuples():
        true = link.delay_samples
        u = range(true - 10, true + 11) if case == "IX" else range(10, 101)
        found = profile(recording, link.source, link.target, u, feedback=True, **LORENZ).idxmax()
        assert abs(found - true) <= 1


def test_a_ring_is_no_feedback():
    own = profile(systems.wibral_case("VIII"), "x", "x", range(85, 96), feedback=True, **LORENZ)
    assert own.max() < 0.02


def test_the_old_functional_overshoots():
    recording = systems.wibral_case("V", interval=0.01, trials=2)
    for source, target, true in [("x", "y", 45), ("y", "x", 75)]:
        scan = {"u": range(true - 8, true + 26), "target_dim": 3, "lag": 2, "theiler": 20}
        assert abs(profile(recording, source, target, **scan).idxmax() - true) <= 1
        assert profile(recording, source, target, functional="old", **scan).idxmax() > true + 1
