"""Which files a user means, and which format each has."""

import glob
import os
import re
from collections.abc import Iterable
from io import IOBase
from pathlib import Path
from typing import Literal, TypeAlias

from xdelay.core.channels import listing
from xdelay.io.edf.header import BDF_MARK
from xdelay.io.tables.opening import PARQUET, SHEETS
from xdelay.io.tables.text import PACKINGS
from xdelay.io.urls import is_remote, local_path

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Format: TypeAlias = Literal[
    "edf", "netcdf4", "zarr", "table", "arrays", "nwb", "wfdb", "xdf", "mne"
]

_TEXT = (".csv", ".tsv", ".txt", ".dat")
_SUFFIXES: dict[Format, str] = {
    "edf": ".edf .bdf",
    "netcdf4": ".nc .nc4 .netcdf",
    "zarr": ".zarr",
    "arrays": ".mat .npy .npz",
    "nwb": ".nwb",
    "wfdb": ".hea",
    "xdf": ".xdf .xdfz .xdf.gz",
    "mne": ".vhdr .ahdr .fif .fif.gz .set .gdf .cnt .mff .ds .sqd .con .lay .cdt .nxe .nedf .snirf "
    ".mefd .ns2 .ns3 .ns4 .ns5 .ns6",
    "table": " ".join([*SHEETS, *PARQUET, *(t + p for t in _TEXT for p in ("", *PACKINGS))]),
}
_MARKS: dict[bytes, Format] = {
    BDF_MARK: "edf",
    b"CDF\x01": "netcdf4",
    b"CDF\x02": "netcdf4",
    b"CDF\x05": "netcdf4",
    b"\x89HDF": "netcdf4",
    b"\x93NUMPY": "arrays",
    b"MATLAB 5.0 MAT": "arrays",
    b"MATLAB 7.3 MAT": "arrays",
    b"PAR1\x15": "table",
    b"XDF:": "xdf",
}
_REFUSED = {
    ".zst .7z .tar .tgz": "is compressed: unpack it first",
    ".feather .pkl .json": "is in a format that xdelay does not read: load it yourself, as a "
    "pandas.DataFrame or as xarray.DataArray(samples, dims=('channel', 'time'))",
}
# For the files that are only a part of a recording, the file to open in their place.
_HEADERS = {
    ".eeg": ".vhdr .ahdr",
    ".vmrk": ".vhdr",
    ".amrk": ".ahdr",
    ".fdt": ".set",
    ".head": ".data",
    ".seg": ".vhdr",
    ".dat": ".hea .vhdr .lay .set",
    ".atr": ".hea",
}
_OF_MNE = {".data": ".head", ".dat": ".dap"}  # Nicolet's and Curry's, known by the file beside.


def find_files(paths: Paths) -> tuple[list[Path | str], Format]:
    """The files, from paths, folders and patterns, and the one format that they share.

    Only the URL of a Zarr store stays a string.
    """
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes | IOBase)
    files = [file for path in (paths if several else [paths]) for file in _expand(path)]  # type: ignore[union-attr]
    if not files:
        raise ValueError("No file was given: name at least one.")
    formats = {format_of(file): file for file in files}
    if len(formats) > 1:
        raise ValueError(
            f"The files {listing([Path(file).name for file in formats.values()])} have different "
            "formats, so they are not parts of one recording."
        )
    return files, next(iter(formats))


def format_of(path: Path | str) -> Format:
    """By the file's first bytes where they tell, else by its name."""
    if isinstance(path, str) or _is_zarr(path):
        return "zarr"
    named = _named(path)
    _refuse_part(path)
    if named in ("mne", "nwb", "wfdb", "xdf") or path.is_dir():
        return named or "zarr"
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise ValueError(f"{path} is empty.")
    if named == "arrays":
        # MATLAB's `save -ascii` writes a table.
        return "table" if re.fullmatch(rb"[-+.\deENaInf\s]+", head) else named
    for mark, found in _MARKS.items():
        if head.startswith(mark):
            return found
    if re.fullmatch(rb"0 {7}[^\r\n]{176}\d+ *[^\r\n]*", head[:256]) or named in ("edf", "netcdf4"):
        return "netcdf4" if named == "netcdf4" else "edf"
    suffix = path.suffix.lower()
    for suffixes, reason in _REFUSED.items():
        if suffix in suffixes.split():
            raise ValueError(f"{path} {reason}.")
    if suffix in PACKINGS:
        if _named(inner := path.with_suffix("")) not in (None, "table") or inner.suffix == ".tar":
            raise ValueError(f"{path} is compressed: unpack it first.")
        return "table"
    if _beside(path, _OF_MNE.get(suffix, "")):
        return "mne"
    wide_text = head[:2] in (b"\xff\xfe", b"\xfe\xff")
    return "table" if named == "table" or wide_text or b"\0" not in head else "mne"


def _beside(path: Path, suffixes: str) -> Path | None:
    others = (path.with_suffix(s) for suffix in suffixes.split() for s in (suffix, suffix.upper()))
    return next((other for other in others if other.is_file()), None)


def _refuse_part(path: Path) -> None:
    """Without its header a data file has no scale, no rate and no names."""
    suffix = path.suffix.lower()
    header = _beside(path, _HEADERS.get(suffix, ".hea" if suffix == ".mat" else ""))
    if header is not None:
        raise ValueError(f"{path} is only a part of a recording: open {header.name} beside it.")
    if suffix in _HEADERS and suffix not in (".eeg", ".dat", ".seg"):
        raise ValueError(
            f"{path} is only a part of a recording: open the {_HEADERS[suffix]} file, which "
            "belongs beside it."
        )


def _named(path: Path) -> Format | None:
    name = path.name.lower()
    return next((kind for kind, ends in _SUFFIXES.items() if name.endswith((*ends.split(),))), None)


def _is_zarr(path: Path) -> bool:
    return any((path / root).is_file() for root in ("zarr.json", ".zgroup", ".zarray"))


def _expand(given: object) -> list[Path | str]:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise ValueError(
            f"{given!r:.60} is no path: give a file, a folder or a list of files, or one "
            "DataFrame, Dataset or MNE object."
        )
    if isinstance(given, str) and is_remote(given):
        if not given.rstrip("/").lower().endswith(".zarr"):
            raise ValueError(f"Only a .zarr store can be read from a URL: download {given} first.")
        return [given]
    path = local_path(given)
    if not path.exists() and Path(f"{path}.hea").is_file():  # A WFDB record goes by its stem.
        return [Path(f"{path}.hea")]
    if not path.exists():
        # The folders that exist are meant as they are, whatever brackets they have in their names.
        known = next((folder for folder in path.parents if folder.exists()), path.parents[-1])
        pattern = Path(glob.escape(str(known)), path.relative_to(known))
        matches = sorted(glob.glob(str(pattern)))  # noqa: PTH207  (Path.glob finds dot-files.)
        if not matches:
            raise FileNotFoundError(f"There is no file {path}.")
        return [file for match in matches for file in _expand(match)]
    if not path.is_dir() and not path.is_file():
        raise ValueError(f"{path} is a pipe or a device: save the recording to a file first.")
    if path.is_file() or _is_zarr(path) or _named(path) == "mne":
        return [path]
    return [*_in_folder(path)]


def _in_folder(folder: Path) -> list[Path]:
    """Tables and arrays count only if there is nothing else: beside recordings they are notes."""
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$")))
    for wanted in [
        lambda entry: (
            _named(entry) not in (None, "table", "arrays")
            or _beside(entry, _OF_MNE.get(entry.suffix.lower(), ""))
        ),
        lambda entry: entry.suffix.lower() in (".csv", ".tsv"),
        lambda entry: entry.suffix.lower() in _TEXT,
        lambda entry: _named(entry) == "table",
        lambda entry: _named(entry) == "arrays" or entry.suffix.lower() == ".raw",
    ]:
        if files := [entry for entry in entries if wanted(entry)]:
            return files
    raise ValueError(f"The folder {folder} holds no recording, and is no Zarr store.")
