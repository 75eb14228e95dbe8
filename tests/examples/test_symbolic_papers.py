import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def quickly(script, n_figures):
        monkeypatch.setattr(sys, "argv", [script, "--quick", "--output", str(tmp_path)])
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        assert len(list(tmp_path.glob("*.png"))) == n_figures
        return capsys.readouterr().out

    return quickly


def computed(printed, heading):
    """The numbers that xdelay gives under a heading, and not the published ones."""
    line = re.search(rf"{re.escape(heading)}.*\n.*published.*\n +xdelay:(.*)", printed)[1]
    return [float(number) for number in re.findall(r"(?<![\w.])-?\d+\.?\d*", line)]


def test_the_ridge_lies_at_the_delay_with_its_side_peaks_a_lag_apart(run):
    printed = run("dickten_lehnertz_2014.py", 5)
    delay, rows, of = computed(printed, "Fig. 2: where T(x -> y) is highest")
    assert delay == 10 and rows >= 0.9 * of
    highest, *beside = computed(printed, "Fig. 4, m = 3")[:3]
    assert (highest, sorted(beside)) == (10, [7, 13])


def test_the_lorenz_pair_has_the_published_values(run):
    printed = run("staniek_lehnertz_2008.py", 3)
    assert computed(printed, "Fig. 1: both directions") == pytest.approx([0.75, 0.75], abs=0.1)
    sweep = computed(printed, "Fig. 1: directionality")
    assert max(zip(sweep[1::2], sweep[::2], strict=True))[1] == 4


def test_the_planted_delays_are_found_by_day_and_night(run):
    printed = run("symbolic_eeg.py", 2)
    rows = [re.split(r" {2,}", line) for line in printed.splitlines() if " -> " in line]
    assert len(rows) == 6
    for _, _, planted, found, opposite, _ in rows:
        assert (found, opposite) == (planted, "none")
