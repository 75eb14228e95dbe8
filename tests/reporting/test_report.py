import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import xdelay
from tests.io.edf_files import write_edf
from xdelay.cli import cli

HOSTILE = '<img src="x" onerror="alert(1)">$\\bad$'
NAMES = ["a", HOSTILE, "c", "d"]


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def recording_of(samples, names=None, **coords):
    dims = ("trial", "channel", "time")[-np.ndim(samples) :]
    coords["channel"] = names or [f"c{k}" for k in range(np.shape(samples)[-2])]
    return xr.DataArray(samples, coords, dims, attrs={"sampling_rate": 100})


def chain():
    """Delays of 120, 30 and 70 ms, in order of strength."""
    a, b, c, d = noise((4, 6000))
    b += np.roll(a, 12)
    c -= 0.5 * np.roll(b, 3)
    d += 0.25 * np.roll(a, 7)
    return recording_of([a, b, c, d], NAMES)


def words_of(recording, folder, **keywords):
    xdelay.report(recording, folder / "r.html", **keywords)
    text = re.sub(r"<[^>]*>", "", (folder / "r.html").read_text(encoding="utf-8"))
    return " ".join(html.unescape(text).split())


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "chain.html"
    events = pd.DataFrame({"onset": [20.0], "duration": [1.0], "text": ["</dd><script>x()"]})
    xdelay.report(chain(), path, title=HOSTILE, events=events)
    return path


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if (program := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        pytest.skip("There is no Chromium on the PATH.")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, file):
    """It has to load and work without a complaint, and without asking for anything else."""
    page, seen = browser.new_page(viewport={"width": 1280, "height": 800}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda message: seen.append(message))
    page.on("request", lambda request: request.url == file.as_uri() or seen.append(request.url))
    page.goto(file.as_uri())
    yield page
    page.close()
    assert [item for item in seen if not str(item).startswith("data:")] == []


def column(page, number):
    return page.locator(f"#links tbody tr:visible td:nth-child({number})").all_inner_texts()


def test_the_links_are_listed_strongest_first_and_sort_by_value(page):
    assert column(page, 3) == ["120 ms", "30 ms", "70 ms"]
    assert column(page, 5) == ["positive", "negative", "positive"]
    heading = page.locator("#links").get_by_role("button", name="Delay")
    heading.click()
    assert column(page, 3) == ["30 ms", "70 ms", "120 ms"]
    heading.click()
    assert column(page, 3) == ["120 ms", "70 ms", "30 ms"]


def test_filtering_and_choosing(page):
    assert page.locator(".evidence:visible h3").inner_text() == f"a → {HOSTILE}, after 120 ms"
    page.fill("#filter", "ONERROR")
    assert column(page, 3) == ["120 ms", "30 ms"]
    page.locator("#links tbody tr:visible").last.click()
    assert page.locator(".evidence:visible h3").inner_text() == f"{HOSTILE} → c, after 30 ms"


def test_names_and_annotations_stay_text(page):
    assert page.locator("h1").inner_text() == HOSTILE
    assert "1 \N{MULTIPLICATION SIGN} </dd><script>x()" in page.locator("dl").inner_text()
    assert page.locator("script").count() == 1


@pytest.mark.parametrize(("media", "width"), [("screen", 1024), ("print", 700)])
def test_every_figure_shows_and_nothing_sticks_out(page, media, width):
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".evidence:visible").count() == (3 if media == "print" else 1)


def test_it_says_when_nothing_was_found(tmp_path):
    words = words_of(recording_of(noise((3, 3000))), tmp_path, alpha=1e-4)
    assert "No link was found among the 3 channels" in words
    assert "Mixing" not in words


def test_it_says_when_mixing_leaves_little_to_trust(tmp_path):
    words = words_of(recording_of(noise((3, 3000)) + noise(3000, 1)), tmp_path)
    assert "Mixing leaves little to trust in single links. Of the 6 directed pairs, 6 " in words


def test_it_says_when_nothing_could_be_tested(tmp_path):
    with pytest.warns(UserWarning, match="constant"):
        words = words_of(recording_of([noise(900), np.ones(900)]), tmp_path)
    assert "Nothing could be tested" in words
    assert "No link was found" not in words


def test_a_wave_comes_first_with_its_speed(tmp_path):
    x, y = np.indices((3, 2)).reshape(2, -1)
    samples = [np.roll(noise(4000, 1), 2 * step) for step in x] + noise((6, 4000))
    grid = recording_of(samples, x=("channel", x, {"units": "mm"}), y=("channel", y))
    words = words_of(grid, tmp_path, max_delay=10)
    speed = re.search(r"Findings A wave travels across the channels at about (\S+) mm/s", words)
    assert float(speed[1]) == pytest.approx(50, rel=0.02)


def test_short_trials_have_a_report_too(tmp_path):
    samples = noise((40, 2, 80))
    samples[:, 1] += np.roll(samples[:, 0], 5, axis=-1)
    assert "c0 drives c1 after 50 ms" in words_of(recording_of(samples), tmp_path)


def test_the_command_tells_no_patient_and_its_code_repeats_the_analysis(tmp_path, monkeypatch):
    a, b = np.rint(100 * noise((2, 6000)))
    path = write_edf(tmp_path / "night.edf", {"A": a, "B": b + np.roll(a, 6)})
    whole = path.read_bytes()
    path.write_bytes(whole[:8] + b"P-4711 F 02-MAY-1951 Patientname".ljust(80) + whole[88:])
    monkeypatch.chdir(tmp_path)
    outcome = CliRunner().invoke(cli, ["report", str(path), "--bandpass", "1,"])
    assert "1 link, 1 none" in outcome.output
    page = re.sub(r'"data:[^"]*"', "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not re.search(f"4711|1951|Patientname|{re.escape(str(tmp_path))}", page)
    names = {}
    exec(html.unescape(re.search("<code>(.*)</code>", page, re.DOTALL)[1]), names)
    assert "bandpass" in names["rec"].attrs["preprocessing"]
    assert names["table"]["delay_samples"].loc["A", "B"] == 6


@pytest.mark.parametrize(
    ("name", "keywords", "error", "message"),
    [
        ("night.edf", {}, ValueError, "ends in .html"),
        ("nowhere/r.html", {}, FileNotFoundError, "no folder"),
        ("r.html", {"events": [3]}, ValueError, "'onset'"),
    ],
)
def test_a_mistake_is_refused_before_the_work(tmp_path, name, keywords, error, message, no_compute):
    with pytest.raises(error, match=message):
        xdelay.report(chain(), tmp_path / name, **keywords)


def test_several_subjects_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"isel\(subject=0\)"):
        xdelay.report(chain().expand_dims(subject=2), tmp_path / "r.html")
