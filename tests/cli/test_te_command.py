import numpy as np
import pytest
from click.testing import CliRunner

import xdelay
from xdelay.cli import cli


@pytest.fixture
def table(tmp_path):
    x, y, z = np.random.default_rng(0).normal(size=(3, 600))
    path = tmp_path / "signals.csv"
    columns = np.transpose([x, y + np.roll(x, 4), z])
    np.savetxt(path, columns, delimiter=",", header="x,y,z", comments="")
    return str(path)


def test_stores_what_the_function_returns(table, tmp_path):
    store = str(tmp_path / "te.zarr")
    options = "--u 2..5 --target-dim auto --k 6 --theiler 2 --given z --given-u 1,2 --window 300"
    run = CliRunner().invoke(cli, ["te", table, "-o", store, *options.split()])
    assert run.exit_code == 0, run.output
    expected = xdelay.te(
        xdelay.open_recording(table), range(2, 6), target_dim="auto", k=6, theiler=2, given="z",
        given_u=[1, 2], window=300,
    )  # fmt: skip
    stored = xdelay.open_result(store)
    np.testing.assert_array_equal(stored, expected)
    assert xdelay.delays(stored)["delay_samples"].sel(source="x", target="y") == 4


def test_links(table, tmp_path):
    import pandas as pd

    output = tmp_path / "links.csv"
    options = "--method te --estimator gaussian --max-delay 8 --shift-test strict --alpha 0.01"
    run = CliRunner().invoke(cli, ["links", table, "-o", str(output), *options.split()])
    assert run.exit_code == 0, run.output
    found = pd.read_csv(output).query("significant")
    assert found[["source", "target", "delay_samples"]].values.tolist() == [["x", "y", 4]]


@pytest.mark.parametrize(
    ("options", "message"),
    [("--u 1 --horizon 2", "below horizon"), ("--target-dim many", "an integer or 'auto'")],
)
def test_a_mistake_is_one_message(table, options, message):
    run = CliRunner().invoke(cli, ["te", table, "--dry-run", *options.split()])
    assert run.exit_code != 0
    assert message in run.stderr
