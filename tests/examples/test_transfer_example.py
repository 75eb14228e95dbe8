import re
import runpy
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "wibral_2013.py"


def test_runs_every_case(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [str(EXAMPLE), "--quick", "--output", str(tmp_path)])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    printed = capsys.readouterr().out
    assert "II: one delay: x -> y true [20], found [20]" in printed
    ring = re.findall(r"VIII: ring: . -> . true \[(\d+)\].* top (\d+)", printed)
    assert ring == [("20", "20"), ("30", "30"), ("40", "40")]
    assert (tmp_path / "wibral_2013.png").stat().st_size > 10_000
