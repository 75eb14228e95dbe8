"""The code in the README and the docs runs as it is printed."""

import re
import shlex
import shutil
from pathlib import Path

import edfio
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import xdelay
from xdelay.cli import main

ROOT = Path(__file__).parents[1]


def code_of(page):
    """Its blocks of Python, and of commands that begin with xdelay."""
    text = page.read_text(encoding="utf-8")
    blocks = re.findall(r"^```(python|console)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return [(kind, code) for kind, code in blocks if kind == "python" or "$ xdelay" in code]


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if code_of(page)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Those that the pages speak of."""
    folder = tmp_path_factory.mktemp("files")
    start = pd.Timestamp("2020-01-01 21:58")
    signal = xdelay.systems.eeg_network("4min", start=start.isoformat())["signal"]
    edfio.Edf(
        [edfio.EdfSignal(row.values, 200, label=row.channel.item()) for row in signal],
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=[edfio.EdfAnnotation(0, 120, "Wake"), edfio.EdfAnnotation(120, 120, "N1")],
    ).write(folder / "night.edf")
    months = pd.date_range("1980", periods=480, freq="MS", name="date")
    values = np.random.default_rng(0).normal(size=(480, 2))
    pd.DataFrame(values, months, ["rain", "flow"]).to_csv(folder / "monthly.csv")
    return folder


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_page_runs(page, files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "files"))
    names = {}
    for language, code in code_of(page):
        if language == "python":
            exec(compile(code, page, "exec"), names)
            continue
        for arguments in re.findall(r"^\$ xdelay (.*)$", code, re.MULTILINE):
            with pytest.raises(SystemExit, match=r"^0$"):
                main(shlex.split(arguments))
    plt.close("all")


def test_the_api_page_has_every_public_name():
    listed = re.findall(r":: xdelay\.(\w+)$", (ROOT / "docs/reference/api.md").read_text(), re.M)
    assert sorted(listed) == sorted(set(xdelay.__all__) - {"__version__"})
