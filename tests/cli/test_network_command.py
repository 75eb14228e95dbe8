import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from xdelay.cli import cli


@pytest.fixture
def run(tmp_path, monkeypatch):
    a, b, c = np.random.default_rng(0).normal(size=(3, 2000))
    b += np.roll(a, 4)
    c += 4 * np.sin(np.arange(2000) * np.pi / 6) - np.roll(b, 7)
    columns = {"time": np.arange(2000) / 100, "a": a, "b": b, "c": c}
    pd.DataFrame(columns).to_csv(tmp_path / "chain.csv", index=False)
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(cli, ["network", "chain.csv", *line.split()])


def test_it_says_what_it_did_and_writes_table_and_figure(run, tmp_path):
    done = run("-o links.csv --plot net.svg")
    assert done.exit_code == 0, done.output
    assert "Removed shared cycles of 12 samples (120 ms)" in done.stdout
    listed = re.findall(r"^(\w) +(\w) +(\d+) ", done.stdout, re.MULTILINE)
    assert sorted(listed) == [("a", "b", "40"), ("b", "c", "70")]
    rows = pd.read_csv(tmp_path / "links.csv")
    assert (len(rows), rows.query("link")["sign"].tolist()) == (6, [1, -1])
    assert (tmp_path / "net.svg").stat().st_size > 1000


def test_the_options_reach_the_search(run):
    done = run("--max-delay 100ms --targets b --keep-shared")
    assert "up to 10 samples" in done.stdout
    assert "Removed" not in done.stdout
    assert "1 of 2 directed pairs is a link" in done.stdout


def test_a_mistake_is_one_message(run):
    done = run("--max-delay 900 --stride 1")
    assert done.exit_code == 1
    assert len(done.output.splitlines()) == 1
    assert "Give a smaller max_delay" in done.stderr
