import math

import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import xdelay
from xdelay.cli import cli

MAPS = {"n_samples": 200, "delay": 4, "forcing": True}


@pytest.fixture
def path(tmp_path):
    xdelay.systems.noisy_logistic_maps(**MAPS).to_netcdf(tmp_path / "maps.nc")
    return tmp_path / "maps.nc"


def run(command, path, output, options):
    return CliRunner().invoke(cli, [command, str(path), "-o", str(output), *options.split()])


def test_the_store_is_what_the_library_computes(path):
    store = path.with_suffix(".zarr")
    options = (
        "--u 0..8..2 --embedding-dim 2 --order inf --lag 1 --given y_forcing --targets y --pad"
    )
    done = run("reconstruction", path, store, options)
    assert done.exit_code == 0, done.output
    expected = xdelay.reconstruction(
        xdelay.systems.noisy_logistic_maps(**MAPS),
        u=range(0, 9, 2),
        embedding_dim=2,
        order=math.inf,
        lag=1,
        given="y_forcing",
        targets="y",
        pad=True,
    )
    xr.testing.assert_equal(xdelay.open_result(store).compute(), expected.compute())


def test_links_finds_the_delay(path):
    options = "--method reconstruction --channels x,y --max-delay 8 --order 2 --discrete"
    done = run("links", path, path.with_suffix(".csv"), options)
    assert done.exit_code == 0, done.output
    found = pd.read_csv(path.with_suffix(".csv")).query("significant")
    assert found[["source", "pattern", "delay_samples"]].values.tolist() == [["x", "directed", 4]]


@pytest.mark.parametrize(
    ("options", "message"), [("--order high", "order='high'"), ("--lag 9", "at least 30")]
)
def test_a_mistake_is_one_message(path, options, message):
    done = run("reconstruction", path, path.with_suffix(".zarr"), options)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert message in done.stderr
