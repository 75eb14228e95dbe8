import json

import click
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import xdelay
from tests.io.edf_files import noise, write_edf
from xdelay.cli import cli
from xdelay.cli.inputs import recording_options
from xdelay.cli.losses import report_lost_windows
from xdelay.core.recording import make_recording

X = noise(3, 4000)


@pytest.fixture
def path(tmp_path):
    return write_edf(tmp_path / "x.edf", dict(zip(["A1", "A2", "A3"], X, strict=True)), 20)


def received(*arguments):
    """The recording that a command is called with."""
    got = []

    @click.command()
    @recording_options
    def command(recording):
        got.append(recording)

    CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    return got[0]


@pytest.mark.parametrize(
    ("flags", "steps"),
    [
        ("--channels a3,a1", lambda r: r.sel(channel=["A3", "A1"])),
        ("--reference bipolar", xdelay.bipolar_reference),
        ("--bipolar-pairs A3:A1", lambda r: r.delay.bipolar_reference([("A3", "A1")])),
        (
            "--reference average --reference-exclude A2",
            lambda r: r.delay.average_reference(exclude="A2"),
        ),
        ("--bandpass ,30", lambda r: r.delay.bandpass(None, 30)),
        (
            "--downsample 100 --bandpass 1,45 --notch 30,60",
            lambda r: r.delay.notch([30, 60]).delay.bandpass(1, 45).delay.downsample(100),
        ),
    ],
)
def test_flags_are_the_library_calls(path, flags, steps):
    xr.testing.assert_identical(received(path, *flags.split()), steps(xdelay.open_recording(path)))


def test_preprocessing_is_recorded_in_the_store(path, tmp_path):
    flags = f"ste {path} -o {tmp_path}/o.zarr --reference average --bandpass 1,45 --max-delay 2"
    assert CliRunner().invoke(cli, flags.split()).exit_code == 0
    steps = json.loads(xr.open_zarr(tmp_path / "o.zarr")["ste"].preprocessing)
    assert [step["step"] for step in steps] == ["average_reference", "bandpass"]


def test_messages_name_flags_that_work(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("date,a,b,note\n01/02/2024,1,2,x\n02/02/2024,3,4,y\n")
    refused = CliRunner().invoke(cli, ["info", str(path)])
    assert refused.exit_code == 1
    assert "--date-format '%d/%m/%Y'" in refused.stderr
    read = CliRunner().invoke(cli, ["info", str(path), "--date-format", "%d/%m/%Y"])
    assert "2024-02-01 00:00:00 to 2024-02-02" in read.stdout
    assert read.stderr == "Warning: t.csv: columns of text are left out: 'note'.\n"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--bandpass 1-45", "as in 1,45"),
        ("--bandpass 1,450", "below 100 Hz"),
        ("--bipolar-pairs A1-A2", "as in C3:P3"),
        ("--reference-exclude A1", "goes with --reference average"),
        ("--channels A4", "Did you mean|The channels are"),
    ],
)
def test_a_mistake_is_one_message(path, flags, message):
    result = CliRunner().invoke(cli, ["ste", str(path), "--dry-run", *flags.split()])
    assert isinstance(result.exception, SystemExit)
    assert any(part in result.stderr for part in message.split("|"))


def test_lost_windows(capsys):
    values = X.astype(float)
    report_lost_windows(make_recording(values.copy(), list("abc"), 200), "5s")
    assert capsys.readouterr() == ("", "")
    values[0, [5, 1005]], values[0, 3000:], values[1, 1000:2000] = np.nan, 0, 7
    values[1, 1500] = np.inf
    recording = make_recording(values, list("abc"), 200)
    report_lost_windows(recording, "5s")
    out, err = capsys.readouterr()
    assert (out, err[:15]) == ("", "3 of 4 windows ")
    assert err.splitlines()[1:] == [
        "  'a': 2 with missing values, 1 constant",
        "  'b': 1 with missing values",
    ]
    report_lost_windows(recording, "5s", min_valid=0.9, channels=["b", "c"])
    assert capsys.readouterr().err.splitlines()[1:] == ["  'b': 1 constant"]
