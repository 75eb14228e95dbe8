import pytest
import xarray as xr
from click.testing import CliRunner

import xdelay
from xdelay.cli import cli


@pytest.fixture
def path(tmp_path):
    xdelay.systems.one_way_henon(800).to_netcdf(tmp_path / "henon.nc")
    return tmp_path / "henon.nc"


def run(path, options):
    arguments = ["measures", str(path), "-o", str(path.with_suffix(".zarr")), *options.split()]
    return CliRunner().invoke(cli, arguments)


def test_the_store_is_what_the_library_computes(path):
    done = run(path, "--window 400 --m 3 --horizon 2 --max-delay 3 --estimator correlation_sum")
    assert done.exit_code == 0, done.output
    assert "recurrence: 2 window x 2 source x 2 target" in done.stdout
    keywords = {"window": 400, "m": 3, "horizon": 2, "max_delay": 3, "estimator": "correlation_sum"}
    expected = xdelay.compare(xdelay.systems.one_way_henon(800), **keywords)
    xr.testing.assert_equal(xdelay.open_result(path.with_suffix(".zarr")), expected)


def test_only_the_chosen_measures_run(path):
    assert run(path, "--measures event_delay,mcmi --events minima").exit_code == 0
    assert set(xdelay.open_result(path.with_suffix(".zarr"))) == {"event_delay", "mcmi"}


@pytest.mark.parametrize(
    ("options", "message"),
    [("--measures granger", "no measure 'granger'"), ("--measures mcmi --k 3", "uses 'k'")],
)
def test_a_mistake_is_one_message(path, options, message):
    done = run(path, options)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert message in done.stderr
    assert not path.with_suffix(".zarr").exists()
