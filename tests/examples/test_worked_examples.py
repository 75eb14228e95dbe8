import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[2]


def printed_by(name, folder, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "--output", str(folder)])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    plt.close("all")
    assert len(list(folder.glob("*.png"))) == 1
    return capsys.readouterr().out


def test_only_the_pairwise_table_has_the_shortcut(tmp_path, monkeypatch, capsys):
    pairwise, direct, track = printed_by("direct_links", tmp_path, monkeypatch, capsys).split(
        "\n\n"
    )
    assert "0.085" in pairwise
    assert "0.085" not in direct
    assert re.search(r"21:59:00 +0.04\n.*22:00:00 +0.09\n$", track)


def test_the_wave_has_its_speed_and_direction(tmp_path, monkeypatch, capsys):
    numbers = re.findall(r"\d+", printed_by("travelling_wave", tmp_path, monkeypatch, capsys))
    assert list(map(int, numbers)) == pytest.approx([800, 30], rel=0.05)


def test_every_example_is_in_the_gallery():
    scripts = {path.stem for path in (ROOT / "examples").glob("*.py")}
    assert scripts == {path.stem for path in (ROOT / "docs" / "gallery").glob("*.md")} - {"index"}
