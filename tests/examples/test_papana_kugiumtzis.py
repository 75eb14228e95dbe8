import re
import runpy
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "examples" / "papana_kugiumtzis.py"


def test_the_quick_run_prints_the_whole_table_and_draws_four_figures(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [SCRIPT.name, "--quick", "--output", str(tmp_path)])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    cells = re.findall(r"(0\.\d{4}) / (-?0\.\d{4})", capsys.readouterr().out)
    assert len(cells) == 16 * 5
    assert max(abs(float(published) - float(ours)) for published, ours in cells[:10]) < 0.05
    assert sorted(path.stem[-1] for path in tmp_path.glob("*.png")) == list("1234")
