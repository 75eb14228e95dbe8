import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("script", "figures", "printed"),
    [
        ("dickten_lehnertz_2014.py", 5, "tau2 = 10, "),
        ("staniek_lehnertz_2008.py", 3, "published: about 0.75 bits"),
        ("symbolic_eeg.py", 2, "TL05 -> TL01    night   60       60"),
    ],
)
def test_quick_run(script, figures, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, "--quick", "--output", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    assert printed in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == figures
