import numpy as np
import pytest
import xarray as xr

import xdelay
from tests.twins.waves import plane_wave


def table_of(later, **coords):
    """From `later[a, b]`, by how much b follows a."""
    names = [f"c{k}" for k in range(len(later))]
    delays = np.where((later >= 0) & ~np.eye(len(later), dtype=bool), later, np.nan)
    sides = {"source": names, "target": names}
    along = {f"{side}_{name}": (side, v) for side in sides for name, v in coords.items()}
    return xr.Dataset(
        {"delay_samples": (tuple(sides), delays)}, sides | along, {"sampling_rate": 1.0}
    )


def gaps(times):
    return times - times[:, None]


@pytest.mark.parametrize(("speed", "direction", "whiten"), [(500, 30, False), (900, -110, True)])
def test_a_wave_with_neighbours_under_a_sample_apart(speed, direction, whiten):
    rec, times = plane_wave(speed, direction)
    found = xdelay.links(rec, "correlation", whiten=whiten, max_delay=10).delay.arrival()
    np.testing.assert_allclose(found.arrival_seconds, times / 500, atol=0.1 / 500)
    assert found.speed == pytest.approx(speed, rel=0.1)
    assert found.speed.attrs["units"] == "mm/s"
    assert found.direction == pytest.approx(direction, abs=5)
    assert found.plane_fit > 0.95


def test_wrong_pairs_lose_their_weight():
    rng = np.random.default_rng(0)
    times = np.append(0, rng.uniform(0, 10, 19))
    wrong = np.triu(rng.uniform(-20, 20, (20, 20)) * (rng.random((20, 20)) < 0.12), 1)
    found = xdelay.arrival(table_of(gaps(times) + wrong - wrong.T))
    np.testing.assert_allclose(found.arrival_samples, times, atol=0.02)
    assert 0.5 < found.consistency < 0.9
    assert "speed" not in found


def test_random_delays_and_mere_mixing_have_no_order():
    upper = np.triu(np.random.default_rng(1).uniform(-9, 9, (12, 12)), 1)
    mixed = xdelay.delays(xdelay.correlation(plane_wave(np.inf, 0)[0]))
    for table, reason in [
        (table_of(upper - upper.T), "contradict"),
        (mixed, "no order"),
        (table_of(np.full((3, 3), np.nan)), "no pair has a delay"),
    ]:
        with pytest.warns(UserWarning, match=reason):
            found = xdelay.arrival(table)
        assert not found.ordered
        assert found.arrival_samples.isnull().all()


def test_a_chain_has_times_but_no_consistency_and_an_island_has_neither():
    later = np.full((6, 6), np.nan)
    later[0, 1], later[1, 2], later[3, 2], later[4, 5] = 3, 5, 1, 2
    with pytest.warns(UserWarning, match="No delay ties 'c4', 'c5'"):
        found = xdelay.arrival(table_of(later))
    np.testing.assert_allclose(found.arrival_samples, [0, 3, 8, 7, np.nan, np.nan], atol=1e-6)
    assert found.ordered
    assert found.consistency.isnull()


def test_doubts_that_spoil_a_delay_are_left_out_and_the_stronger_direction_counts():
    table = table_of(np.array([[0, 2, 25], [9, 0, 3], [np.nan, np.nan, 0]]))
    table["strength"] = table.delay_samples.dims, [[0, 1, 1], [0.2, 0, 1], [0, 0, 0]]
    table["verdict"] = xr.where(table.delay_samples == 25, "edge", "link")
    np.testing.assert_allclose(xdelay.arrival(table).arrival_samples, [0, 2, 5], atol=1e-6)


def test_a_wave_from_the_middle_is_no_plane():
    x, y = np.indices((5, 5)).reshape(2, -1)
    with pytest.warns(UserWarning, match="no plane wave"):
        found = xdelay.arrival(table_of(gaps(np.hypot(x - 2, y - 2)), x=x, y=y))
    assert found.arrival_samples.idxmin() == "c12"
    assert found.speed.isnull()


def test_a_plane_wave_in_space_along_a_line_and_on_the_globe():
    x, y, z = np.random.default_rng(2).normal(size=(3, 12))
    found = xdelay.arrival(table_of(gaps((y + z) / np.sqrt(2) / 4), x=x, y=y, z=z))
    assert [found.speed, found.direction, found.elevation] == pytest.approx([4, 90, 45], abs=1e-4)
    found = xdelay.arrival(table_of(gaps(-x), x=3 * x, y=3 * x))
    assert [found.speed, found.direction] == pytest.approx([3 * np.sqrt(2), -135], abs=1e-4)
    # Across the date line, eastwards at one degree a sample, which is 55.6 km at 60 degrees north.
    found = xdelay.arrival(table_of(gaps(x), lon=(x + 360) % 360 - 180, lat=60 + 0.3 * y))
    assert [found.speed, found.direction] == pytest.approx([55.6, 0], abs=1.5)
    assert found.speed.attrs["units"] == "km/s"


def test_one_misplaced_channel_does_not_turn_the_wave():
    x, y = np.indices((5, 5)).reshape(2, -1)
    found = xdelay.arrival(table_of(gaps(x / 2 + 15 * (x + y == 0)), x=x, y=y))
    assert [found.speed, found.direction] == pytest.approx([2, 0], abs=1e-3)


def test_groups_are_kept_and_positions_can_be_given():
    x = np.arange(4.0)
    table = xr.concat([table_of(gaps(x)), table_of(gaps(-x / 2))], "group")
    found = xdelay.arrival(table, {f"C{k}": (0, k) for k in range(4)}, unit="cm")
    np.testing.assert_allclose([found.speed, found.direction], [[1, 2], [90, -90]], atol=1e-6)
    with pytest.raises(ValueError, match="needs a table of delays"):
        xdelay.arrival(plane_wave(100, 0)[0])


def test_the_seizure_wave_as_the_plain_peaks_of_a_third_of_its_channels_give_it(public_data):
    data = np.load(public_data / "known" / "seizure_waves.npz")
    samples, names, points = (data[key][::3] for key in ("signal", "channel", "position_mm"))
    spectra = np.fft.rfft(samples - samples.mean(axis=1, keepdims=True), 2 * samples.shape[1])
    lags = np.arange(-25, 26)
    peaks = [lags[np.fft.irfft(own.conj() * spectra)[:, lags].argmax(axis=1)] for own in spectra]
    slope = np.linalg.lstsq(points - points.mean(axis=0), np.mean(peaks, axis=0))[0]

    rec = xr.DataArray(samples, {"channel": names}, ("channel", "time"))
    table = xdelay.delays(xdelay.correlation(rec, sampling_rate=500))
    found = xdelay.arrival(table, dict(zip(names, points, strict=True)))
    assert found.speed == pytest.approx(500 / np.hypot(*slope), rel=0.05)
    assert found.direction == pytest.approx(np.degrees(np.arctan2(*slope[::-1])), abs=3)
