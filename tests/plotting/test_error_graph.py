import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import xdelay
from xdelay import systems


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def errors():
    maps = systems.noisy_logistic_maps(300).assign_coords(channel=["$x^$", "_y"])
    return xdelay.reconstruction(maps, range(8), 2, 2, discrete=True, sampling_rate=100).compute()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_shows_both_directions_with_band_and_onset(errors):
    ax = xdelay.plot(errors, source="$x^$", target="_y")
    ax.figure.canvas.draw()
    assert legend(ax) == [r"\$x^\$ → _y: 30 ms (directed)", r"_y → \$x^\$: none", "by chance"]
    pair = errors.isel(window=0, source=0, target=1)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), np.c_[10 * pair.u, pair], rtol=1e-6)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose(np.unique(band), np.unique([pair.error_lower, pair.error_upper]))
    assert [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == "--"] == [30]


def test_a_selected_pair_goes_into_the_given_axes(errors):
    _, ax = plt.subplots()
    assert xdelay.plot(errors.isel(window=0, source=0, target=1), ax=ax) is ax
    assert legend(ax) == [r"\$x^\$ → _y: 30 ms (unpaired)", "by chance"]


def test_two_channels_need_no_choice_of_a_pair(errors):
    ax = xdelay.plot(errors, limits=(0.2, 2))
    assert legend(ax) == [r"\$x^\$ → _y: 30 ms (directed)", r"_y → \$x^\$: none", "by chance"]
    assert ax.get_ylim() == (0.2, 2)


def test_the_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", "--quick", "--output", str(tmp_path)])
    runpy.run_path(Path(__file__).parents[2] / "examples/schumacher_2015.py", run_name="__main__")
    assert "Logistic maps: directed, 3.0 samples" in capsys.readouterr().out
    assert (tmp_path / "schumacher_2015.png").exists()
