import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from xdelay.io import blocks
from xdelay.io.opening import open_recording
from xdelay.io.tables import table, text

ROWS = "1.5,-2\n2.25,1234.5\n-0.125,4\n3,5e-1\n"
CLEAN = f"x,Température\n{ROWS}"
VALUES = [[1.5, 2.25, -0.125, 3], [-2, 1234.5, 4, 0.5]]
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_recording(path, **keywords).load()

    return read


def european(table, separator=";"):
    return table.replace(",", separator).replace(".", ",")


SAME = {
    "clean": CLEAN,
    **{repr(s): CLEAN.replace(",", s) for s in [";", "\t", "|", " ", "   ", ", ", ",\t", " \t"]},
    **{f"decimal comma {s!r}": european(CLEAN, s) for s in ";\t "},
    **{repr(end): CLEAN.replace("\n", end) for end in ["\r", "\r\n", "\n\n", ",\n", "\n  \n"]},
    **{e: CLEAN.encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]},
    "quoted": "".join(f'"{line}"\n'.replace(",", '","') for line in CLEAN.split()),
    "quoted decimal comma": "".join(f'"{n}"\n' for n in european(CLEAN, "@").split()).replace(
        "@", '","'
    ),
    "single quotes": CLEAN.replace("x", "'x'").replace("2.25", "'2.25'"),
    "no last line end": CLEAN.strip(),
    "comments": f"% 1,2\n# a, b\n{CLEAN}# end\n",
    "title": f"Run 12, with 2 probes, on 3 May\n\n{CLEAN}",
    "padded title": f"Report,\nRate,256\nDate,2024-01-31\n,\n{CLEAN},\n",
    "sep line": "sep=;\n" + european(CLEAN),
    "names in a comment": f"# {CLEAN}".replace(",", " "),
    "group names": f"Probes,\n{CLEAN}",
    "repeated group names": f"Probe,Probe\n{CLEAN}",
    "units": f"x,Température\nmV,°C\n{ROWS}",
    "no units": f"x,Température\n-,-\n{ROWS}",
    "ruler": f"x Température\n--- ---\n{ROWS}".replace(",", " "),
    "typography": CLEAN.replace("-", "\u2212").replace("1234", "1\u00a0234"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands point": european(CLEAN).replace("1234", "1.234"),
    "pandas index": pd.DataFrame(VALUES, ["x", "Température"]).T.to_csv(),
    "R": '"x" "Température"\n'
    + "".join(f'"{n}" {row.replace(",", " ")}\n' for n, row in enumerate(ROWS.split(), 1)),
    "pandas as text": pd.DataFrame(VALUES, ["x", "Température"]).T.to_string(),
    "Fortran": CLEAN.replace("5e-1", "0.5D+00"),
    "names and units in comments": f"# x Température\n# m/s K\n{ROWS}".replace(",", " "),
    "padding": CLEAN + "\0" * 500,
}


@pytest.mark.parametrize("name", SAME)
def test_as_the_clean_file(read, name):
    recording = read(SAME[name])
    assert recording.channel.values.tolist() == ["x", "Température"]
    assert_array_equal(recording.signal, VALUES)
    assert "sampling_rate" not in recording.attrs


@pytest.mark.parametrize(
    "above", ["", "% Heart and breath.\n", "A title\n", "0,1\n", "Set B of 1991\n"]
)
@pytest.mark.parametrize("separator", [",", " "])
def test_unnamed_channels_are_numbered(read, above, separator):
    recording = read((above + ROWS.replace("-2\n", "-2.0\n")).replace(",", separator))
    if above == "A title\n" and separator == " ":  # As many words as columns: they are names.
        assert recording.channel.values.tolist() == ["A", "title"]
    else:
        assert recording.channel.values.tolist() == ["0", "1"]
    assert_array_equal(recording.signal, VALUES)


def test_units_and_repeated_names(read):
    recording = read("time,a,b,a\n[ms],[µV],[mV],[µV]\n0,1,2,3\n4,5,6,7\n")
    assert recording.channel.values.tolist() == ["a-0", "b", "a-1"]
    assert recording.unit.values.tolist() == ["µV", "mV", "µV"]
    assert recording.sampling_rate == 250


def test_names_that_are_numbers(read):
    assert read("time,1,2\n0,5,6\n0.5,7,8\n").channel.values.tolist() == ["1", "2"]


@pytest.mark.parametrize("cell", ["", "NA", "NaN", "n/a", "#N/A", "#DIV/0!", "None"])
def test_missing_values(read, cell):
    recording = read(f"a,b\n{cell},1\n2,{cell}\n3,4\nNaN,NaN\n5,6\n")
    assert_array_equal(recording.signal, [[NAN, 2, 3, NAN, 5], [1, NAN, 4, NAN, 6]])


def test_missing_values_in_the_first_row_without_a_header(read):
    assert_array_equal(read("NaN 1\n2 3\n4 5\n").signal, [[NAN, 2, 4], [1, 3, 5]])


def test_rows_may_end_before_a_marker(read):
    with pytest.warns(UserWarning, match="left out: 'event'"):
        recording = read("time,a,event\n0,5\n1,6\n2,7,go\n3,8\n")
    assert_array_equal(recording.signal.sel(channel="a"), [5, 6, 7, 8])


def test_a_column_of_markers_is_left_out(read):
    content = 'a,event,b\n1,,2\n3,"eyes, open",4\n5,,6\n'
    with pytest.warns(UserWarning, match="left out: 'event'"):
        assert_array_equal(read(content).signal, [[1, 3, 5], [2, 4, 6]])
    assert_array_equal(read(content, channels=["B", "a"]).signal, [[2, 4, 6], [1, 3, 5]])
    with pytest.raises(ValueError, match="line 3: 'eyes, open'"):
        read(content, channels=["a", "event"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nabout 1,2\n3,4\n5,6\n", "line 2: 'about 1' in the column 'a'"),
        ("a,b\n1,2\n3,4\n5,6\na,b\n7,8\n", "line 5: 'a'"),
        ("a b\n1 2\n3\n5 6\n7 8\n", "line 3, has 1 cell"),
        ("a,b\n1,2\n3,4,5\n5,6\n7,8\n", "line 3, has 3 cell"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "both separators and decimal marks"),
        ("a\tb\n1,234\t7\n5\t8\n", "decimal mark or stand between thousands"),
        ("a;b\n1,5;2,5\n3,5;4.5\n", "line 3: '4.5'"),
        ("n,a,b\nx,1,2\ny,3,4\nTotal,4,6\n", "summary row"),
        ("x\n1,5\n2,5\n", "both separators and decimal marks"),
        ("a,b\n", "no rows of numbers"),
        ("time\n0\n1\n", "no column of numbers"),
        (bytes(range(1, 9)) + b"\0\0\0\1" * 50 + b"\1" * 99, "binary data"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_ambiguities_have_options(read):
    content = "a\tb\n1,234\t7\n5\t8\n"
    assert read(content, decimal=",").signal[0, 0] == 1.234
    assert read(content, decimal=".").signal[0, 0] == 1234
    assert read("пульс,b\n1,2\n".encode("cp1251"), encoding="cp1251").channel[0] == "пульс"
    for keywords in ({"decimal": ";"}, {"encoding": "runic"}):
        with pytest.raises(ValueError, match=f"{next(iter(keywords))}="):
            read(CLEAN, **keywords)


@pytest.mark.parametrize(
    ("content", "message", "size"),
    [
        ("a,b\n1,2\n3,4\n5", "last line, 4, is incomplete", 2),
        ("a,b\n1,2\n,\n3,4\n", "empty cells, first at line 3", 2),
        ('a\n1\n""\n3\n', "empty cells, first at line 3", 2),
        ("a;b\n1;2;3\n7;5;6\n", r"2 name.s., and the rows below have 3", 2),
        ("".join(f"{n / 10} {n % 7}\n" for n in range(1, 31)), "rises evenly", 30),
    ],
)
def test_doubts_are_voiced(read, content, message, size):
    with pytest.warns(UserWarning, match=message):
        assert read(content).sizes["time"] == size


def test_decimal_commas_after_many_whole_numbers(read, monkeypatch):
    monkeypatch.setattr(table, "_HEAD_LINES", 5)
    assert_array_equal(read("a;b\n" + "0;1\n" * 9 + "0,5;1,25\n").signal[:, -1], [0.5, 1.25])


@given(
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r", "\r\n"]),
    st.sampled_from(";\t "),
    st.integers(64, 400),
    st.integers(0, 99),
)
def test_blocks_change_no_bit(tmp_path_factory, encoding, end, separator, block_bytes, seed):
    values = np.random.default_rng(seed).normal(size=(2, 30))
    kept = np.r_[0:11, 15:30]
    rows = [
        ["time", "Ċ" if encoding != "cp1252" else "é", "b"],
        *([n / 4, *values[:, n]] for n in kept),
    ]
    path = tmp_path_factory.mktemp("table") / "t.txt"
    path.write_bytes(end.join(separator.join(map(str, row)) for row in rows).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK_BYTES", block_bytes)
        patch.setattr(blocks, "BLOCK_SAMPLES", 26)
        signal = open_recording(path).signal.values
    values[:, 11:15] = NAN
    assert_array_equal(signal, values)


def test_a_fault_in_a_late_block_has_its_line(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 50)
    with pytest.raises(ValueError, match="line 103: 'x'"):
        read("a,b\r\n\r\n" + "1,2\r\n" * 100 + "3,x\r\n" + "1,2\r\n" * 100)


def test_memory_does_not_grow_with_the_table(tmp_path, monkeypatch):
    from xdelay.io.tables import spacing

    monkeypatch.setattr(text, "BLOCK_BYTES", 2**16)
    monkeypatch.setattr(spacing, "_BLOCK", 2**10)
    monkeypatch.setattr(table, "_HEAD_LINES", 20)
    peaks = []
    for size in (20_000, 200_000):
        path = tmp_path / f"{size}.csv"
        path.write_text("time,a,b\n" + "".join(f"{n},{n % 7},{n % 5}\n" for n in range(size)))
        tracemalloc.start()
        last = open_recording(path).signal[:, -1:].values
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert last.ravel().tolist() == [(size - 1) % 7, (size - 1) % 5]
    assert peaks[1] < peaks[0] + 500_000  # The time stamps alone would take 1.4 MB more.


def test_unnamed_columns_of_pandas_keep_their_numbers(read):
    assert read(pd.DataFrame(VALUES).T.to_csv()).channel.values.tolist() == ["0", "1"]


def test_a_start_time_above_bare_numbers_is_no_sample(tmp_path):
    path = tmp_path / "ACC.csv"
    path.write_text("1700000000.000000, 1700000000.000000\n32.000000, 32.000000\n" + "3,-5\n" * 20)
    with pytest.raises(ValueError, match=r"Line 1 .* looks like a start time"):
        open_recording(path)
