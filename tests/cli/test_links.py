import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from xdelay.cli import cli


@pytest.fixture
def file(tmp_path):
    """A chain, in which the first channel drives the second, and that the third."""
    a, b, c = np.random.default_rng(0).normal(size=(3, 2000))
    b += np.roll(a, 4)
    c += np.roll(b, 7)
    pd.DataFrame({"=1+1": a, "µ": b, "c": c}).to_csv(tmp_path / "chain.csv", index=False)
    return tmp_path / "chain.csv"


def run(*arguments):
    return CliRunner().invoke(cli, ["links", *map(str, arguments)])


def test_table_csv_and_figure(file, tmp_path):
    table, figure = tmp_path / "links.csv", tmp_path / "links.png"
    done = run(
        file, "--sampling-rate", 100, "--window", "5s", "--indirect", "-o", table, "--plot", figure
    )
    assert done.exit_code == 0, done.output
    rows = {tuple(line.split()[:4]): line for line in done.stdout.splitlines()[1:4]}
    assert set(rows) == {
        ("=1+1", "µ", "40", "4"),
        ("µ", "c", "70", "7"),
        ("=1+1", "c", "110", "11"),
    }
    assert rows["=1+1", "c", "110", "11"].endswith("cascade via µ")
    assert "3 of 6 directed pairs" in done.stdout
    assert "100%" in done.stderr
    written = pd.read_csv(table).set_index(["source", "target"])
    assert len(written) == 6
    assert written.delay_seconds["'=1+1", "µ"] == 0.04
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_another_method(file):
    done = run(
        file,
        "--method",
        "te",
        "--estimator",
        "gaussian",
        "--max-delay",
        9,
        "--sources",
        "µ",
        "--all",
    )
    assert done.exit_code == 0, done.output
    assert [line.split()[1:3] for line in done.stdout.splitlines()[1:3]] == [
        ["c", "7"],
        ["=1+1", "-"],
    ]


def test_lost_windows_are_reported(file):
    pd.read_csv(file).assign(c=1.0).to_csv(file, index=False)
    done = run(file, "--window", 500)
    assert "4 more could not be tested" in done.stdout
    assert "4 constant" in done.stderr


def test_on_a_cluster(file):
    from distributed import LocalCluster

    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **settings) as cluster:
        done = run(file, "--window", 500, "--scheduler", cluster.scheduler_address)
    assert done.stdout == run(file, "--window", 500).stdout
    assert "100%" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--k", 3], "--k belongs to --method te, not to ste"),
        (["-o", "links.zarr"], "ends in .csv"),
        (["-o", "chain.csv"], "no table of links"),
        (["-o", "nowhere/links.csv"], "no folder"),
        (["--alpha", 2], "alpha=2"),
    ],
)
def test_mistakes(file, monkeypatch, arguments, message):
    monkeypatch.chdir(file.parent)
    done = run(file, *arguments)
    assert (done.exit_code, done.stdout) == (1, "")
    assert message in done.stderr
