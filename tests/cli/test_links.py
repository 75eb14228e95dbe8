import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import xdelay
from xdelay.cli import cli
from xdelay.cli.link_table import as_text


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


def test_the_terminal_has_the_strongest_links_and_counts_the_rest():
    weights, pairs = np.linspace(1.6, 0.4, 22), np.random.default_rng(0).normal(size=(22, 2, 4000))
    pairs[:, 1] += weights[:, None] * np.roll(pairs[:, 0], 2, axis=-1)
    recording = xr.DataArray(pairs, dims=("subject", "channel", "time"))
    table = xdelay.links(recording, "correlation", 1e-4, max_delay=5)
    lines = as_text(table.isel(subject=slice(None, None, -1)), False).splitlines()
    strengths = [float(line.split()[7]) for line in lines[1:21]]
    assert strengths == sorted(strengths, reverse=True)
    assert lines[21].startswith("... and 2 weaker ones")
    assert lines[23:25] == ["22 of 44 directed pairs are links.", "22 have no evidence of one."]


def test_the_help_has_the_common_options_first():
    text = run("--help").output
    assert text.index("Common options") < text.index("--max-delay") < text.index("Preprocessing")
    assert text.index("Preprocessing") < text.index("--notch") < text.index("Reading the files")


def test_a_user_of_links_does_not_hear_of_tau1(file):
    assert "tau" not in run(file, "--m", 5, "--window", 500).stderr
