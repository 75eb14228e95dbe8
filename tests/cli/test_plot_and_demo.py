import re

import matplotlib.pyplot as plt
import pytest
import xarray as xr
from click.testing import CliRunner

import xdelay
from xdelay.cli import cli
from xdelay.systems import eeg_network


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    recording = eeg_network("40s", ["a", "b", "c"], [("a", "b", "60ms", 1)])
    grids = xdelay.to_zarr(xdelay.ste(recording, 3, 3, 15, window="5s"), folder / "ste.zarr")
    xdelay.delays(grids).to_netcdf(folder / "delays.nc")
    cell = grids.sel(tau1=1, tau2=12, drop=True)
    xr.Dataset({"once": cell, "twice": 2 * cell}).to_netcdf(folder / "several.nc")
    (folder / "night.edf").write_bytes(b"0")
    return folder


@pytest.fixture
def run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    with plt.rc_context({"svg.fonttype": "none"}):
        yield lambda line: CliRunner().invoke(cli, line.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("ste.zarr", ["delays in ms", ">60<"]),
        ("ste.zarr --source a --target b", ["directionality (bits)", "delay: 60 ms"]),
        ("ste.zarr --source a --target b --raw", ["symbolic transfer entropy (bits)"]),
        ("ste.zarr --kind profile --source a --target b,c", ["a → b: 60 ms", "a → c"]),
        ("ste.zarr --kind flow --select tau1=1 --select tau2=12", ["net flow (bits)"]),
        ("delays.nc", ["delays in ms", ">60<"]),
        ("several.nc --directionality", [">once<", ">twice<", "directionality"]),
        ("several.nc --var once --source a --target b", ["clock time"]),
    ],
)
def test_plot_draws_what_fits(run, folder, arguments, words):
    done = run(f"plot {arguments} -o figure.svg")
    assert (done.exit_code, done.stdout) == (0, "Wrote figure.svg\n"), done.output
    drawn = (folder / "figure.svg").read_text(encoding="utf-8")
    assert [word for word in words if word not in drawn] == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plot none.zarr -o no.png", "no store"),
        ("plot night.edf -o no.png", "xdelay ste"),
        ("plot ste.zarr -o no.txt", "end it in .png"),
        ("plot ste.zarr -o none/no.png", "no folder"),
        ("plot ste.zarr -o no.png --source d", "no channel 'd'"),
        ("plot ste.zarr -o no.png --var te", "none of the variables 'ste'"),
        ("plot ste.zarr -o no.png --select tau1=99", "only the labels"),
        ("plot ste.zarr -o no.png --select 1", "DIM=LABEL"),
        ("plot ste.zarr -o no.png --kind flow", "--select tau1=1"),
        ("demo -o none/no.png", "no folder"),
    ],
)
def test_a_mistake_is_one_message(run, folder, line, message):
    done = run(line)
    assert done.exit_code == 1
    assert message in done.stderr
    assert len(done.output.splitlines()) == 1
    assert not list(folder.glob("no.*"))


def test_the_demo_finds_its_delays_and_ends_with_a_figure(run, folder):
    done = run("demo")
    assert done.exit_code == 0, done.output
    rows = re.findall(r"(\w) -> (\w) +(\d+) ms +(\d+) ms +(\d+) ms", done.stdout)
    true = [("A", "B", "60"), ("B", "C", "25"), ("D", "E", "40"), ("E", "D", "105")]
    assert rows == [(*link, link[-1], link[-1]) for link in true]
    assert re.search(r"A -> C +none +85 ms +none", done.stdout)
    assert plt.imread(folder / "xdelay-demo.png").std() > 0.05
