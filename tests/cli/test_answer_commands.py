import pandas as pd
import pytest
from click.testing import CliRunner

import xdelay
from tests.twins.waves import plane_wave
from xdelay.cli import cli

pytestmark = pytest.mark.filterwarnings("always:There are too few exchanges")


def run(*arguments, code=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder, links = tmp_path_factory.mktemp("dusk"), [("=a", "b", 8, 0.8, "night")]
    rec = xdelay.systems.eeg_network("80s", ["=a", "b"], links, start="2020-01-01T21:59:20")
    rec.to_netcdf(folder / "rec.nc")
    run("correlation", folder / "rec.nc", "--whiten", "--window", "2s", "-o", folder / "r.zarr")
    (folder / "events.tsv").write_text("onset\tduration\ttrial_type\n40\t40\tsleep\n")
    return folder / "r.zarr"


def test_links_by_correlation(store):
    text = run(
        "links", store.with_name("rec.nc"), "--method", "correlation", "--whiten", "--order", 5
    )
    assert "1 of 2 directed pairs is a link" in text


def test_track(store, tmp_path):
    table, events = tmp_path / "t.csv", store.with_name("events.tsv")
    text = run("track", store, "-o", table, "--plot", tmp_path / "t.png", "--events", events)
    assert text.splitlines()[1].split()[:8] == [
        "=a",
        "b",
        "2020-01-01",
        "22:00:00",
        "2020-01-01",
        "22:00:38",
        "20",
        "40",
    ]
    rows = pd.read_csv(table)
    assert (len(rows), set(rows.query("link").source)) == (80, {"'=a"})
    assert (tmp_path / "t.png").stat().st_size
    assert "no table of this command" in run(
        "contrast", store, "--night", "22-6", "-o", table, code=1
    )


def test_contrast_by_hours_and_by_events(store, tmp_path):
    assert "too few exchanges" in run("contrast", store, "--night", "22-6")
    differences = []
    for labels in (["--night", "22:00-6"], ["--events", store.with_name("events.tsv")]):
        text = run("contrast", store, *labels, "--block", "8s", "-o", tmp_path / "c.csv")
        assert text.splitlines()[1].split()[:2] == ["=a", "b"]
        differences.append(pd.read_csv(tmp_path / "c.csv").set_index(["target", "u"]).difference)
    pd.testing.assert_series_equal(*differences)
    assert differences[0].idxmax() == ("b", 8)
    assert "--by, --night or --events" in run("contrast", store, code=2)


def test_contrast_of_groups_of_stores(store, tmp_path):
    result, arguments = xdelay.open_result(store).compute(), []
    for k in range(8):
        result[5 * k : 5 * k + 5].to_netcdf(tmp_path / f"{k}.nc")
        arguments += [*["--against"] * (k >= 4), tmp_path / f"{k}.nc"]
    assert "1 of 2 cells differ" in run("contrast", *arguments, "--select", "u=8")
    assert "takes 6 pairs" in run("contrast", *arguments, "--paired", "subject", "--flow")


def test_arrival(tmp_path):
    rec, _ = plane_wave(100, 180, side=2)
    rec.drop_vars(["x", "y"]).to_dataset(name="signal").to_netcdf(tmp_path / "wave.nc")
    rec.channel.to_dataframe(name="name").to_csv(tmp_path / "p.csv", index=False)
    options = "--positions", tmp_path / "p.csv", "--unit", "mm", "-o", tmp_path / "a.csv"
    assert "mm/s towards" in run("arrival", tmp_path / "wave.nc", *options)
    rows = pd.read_csv(tmp_path / "a.csv")
    assert rows.arrival_samples.tolist() == pytest.approx([2, 2, 0, 0], abs=0.1)
    assert rows.speed[0] == pytest.approx(100, rel=0.05)
