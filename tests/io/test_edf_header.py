"""Properties of the header parser: it agrees with edfio, and meets damage with a ValueError."""

import datetime
import tracemalloc
import warnings

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.io.edf_files import MAIN, noise, write_edf
from xdelay.io.annotations import read_annotations
from xdelay.io.opening import open_recording

SIGNALS = dict(zip("AB", noise(2, 400), strict=True))
TEXT = st.text(st.characters(min_codepoint=33, max_codepoint=126), min_size=1, max_size=8)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("header") / "x.edf"


@given(
    labels=st.lists(
        TEXT.filter(lambda text: text != "Status"), min_size=1, max_size=5, unique=True
    ),
    unit=TEXT,
    count=st.integers(1, 40),
    duration=st.sampled_from([0.125, 0.5, 1, 2, 8]),
    records=st.integers(1, 6),
    scale=st.sampled_from([1e-3, 1, 250, 1e5]),
    start=st.datetimes(datetime.datetime(1985, 1, 1), datetime.datetime(2084, 12, 31)),
    note=st.text(st.characters(min_codepoint=32, codec="utf-8"), min_size=1, max_size=12),
    bdf=st.booleans(),
)
def test_files_of_edfio_read_back_equal(
    path, labels, unit, count, duration, records, scale, start, note, bdf
):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    values = np.random.default_rng(count).uniform(-scale, 2 * scale, (len(labels), count * records))
    settings = {"physical_dimension": unit, "physical_range": (-scale, 2 * scale)}
    file(
        [
            signal(x, count / duration, label=name, **settings)
            for name, x in zip(labels, values, strict=True)
        ],
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        data_record_duration=duration,
        annotations=[edfio.EdfAnnotation(0.0625, 1.5, note)],
    ).write(path)
    expected = (edfio.read_bdf if bdf else edfio.read_edf)(path.read_bytes())
    recording = open_recording(path)
    assert_array_equal(recording.signal, [signal.data for signal in expected.signals])
    assert recording.channel.values.tolist() == labels
    assert set(recording.unit.values) == {unit}
    assert recording.sampling_rate == count / duration
    assert recording.time[0].values == np.datetime64(start)
    ((onset, length, text),) = read_annotations(path).itertuples(index=False)
    assert (onset - start).total_seconds() == pytest.approx(0.0625, abs=2e-6)
    assert (length.total_seconds(), text) == (1.5, note)


NUMBERS = ["header size", "number of records", "record duration", "number of signals"]
NUMBERS += [f"{side} {end}" for side in ("physical", "digital") for end in ("minimum", "maximum")]
NUMBERS += ["samples per record"]
NO_NUMBER = st.sampled_from([b"", b"nan", b"inf", b"1_0", b"1 2", b"--1", b"0x10", b"9e99999"])
NO_NUMBER |= st.binary(max_size=6).map(lambda raw: b"?" + raw)


def damage(path, field, value):
    return write_edf(
        path, SIGNALS, notes={}, fields={field: value if field in MAIN else {1: value}}
    )


@settings(max_examples=150)
@given(st.sampled_from(["version", *NUMBERS]), NO_NUMBER)
def test_a_field_that_is_no_number_is_named(path, field, value):
    with pytest.raises(ValueError, match=f"'{field}'"):
        open_recording(damage(path, field, value))


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("header size", [0, 768, -1024, 99999999]),
        ("number of records", [-2, 1.5, "9e99"]),
        ("record duration", [0, -1, "1e-99", "9e99"]),
        ("number of signals", [0, -1, 2, 9999]),
        ("digital maximum", [65535]),
        ("samples per record", [0, -100, 0.5, 99, 150, 99999999, "9e99"]),
    ],
)
def test_an_impossible_number_is_named(path, field, values):
    for value in values:
        with pytest.raises(ValueError, match=f"'{field}'"):
            open_recording(damage(path, field, value))


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(0, 1030), st.binary(min_size=1, max_size=4) | st.just(b"9999"))),
    st.none() | st.integers(1, 3000),
)
def test_any_damage_gives_a_recording_or_a_value_error(path, edits, length):
    raw = bytearray(write_edf(path, SIGNALS, onsets=[0, 1, 3, 4]).read_bytes())
    for position, replacement in edits:
        raw[position : position + len(replacement)] = replacement
    path.write_bytes(raw[:length])
    tracemalloc.start()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            open_recording(path)
    except ValueError as error:
        assert str(error).count("x.edf") == 1
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 5e6


def test_the_most_signals_that_a_header_can_name(path):
    values = noise(9999, 2)
    recording = open_recording(write_edf(path, {f"c{n}": x for n, x in enumerate(values)}, 2))
    assert_array_equal(recording.signal, values)
