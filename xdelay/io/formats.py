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
from xdelay.io.urls import is_remote, local_path

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Format: TypeAlias = Literal["edf", "netcdf4", "zarr", "table", "mne"]

_SUFFIXES: dict[Format, str] = {
    "edf": ".edf .bdf",
    "netcdf4": ".nc .nc4 .netcdf",
    "zarr": ".zarr",
    "mne": ".vhdr .ahdr .fif .fif.gz .set .gdf .cnt .mff .ds .sqd .con .lay .cdt .nxe .nedf .snirf "
    ".mefd .ns2 .ns3 .ns4 .ns5 .ns6",
    "table": ".csv .tsv .txt .dat",
}
_MARKS: dict[bytes, Format] = {
    BDF_MARK: "edf",
    b"CDF\x01": "netcdf4",
    b"CDF\x02": "netcdf4",
    b"CDF\x05": "netcdf4",
    b"\x89HDF": "netcdf4",
}
_REFUSED = {
    ".xlsx .xls .xlsm .ods": "is a spreadsheet: save the sheet as CSV",
    ".gz .bz2 .xz .zip .zst .7z .tar": "is compressed: unpack it first",
    ".npy .npz .mat .parquet .feather .pkl .json": "is in a format that xdelay does not read: load "
    "it yourself, as xarray.DataArray(samples, dims=('channel', 'time'))",
    ".vmrk .fdt": "is only a part of a recording: open the .vhdr or .set file beside it",
}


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
    if named == "mne" or path.is_dir():
        return named or "zarr"
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise ValueError(f"{path} is empty.")
    for mark, found in _MARKS.items():
        if head.startswith(mark):
            return found
    if re.fullmatch(rb"0 {7}[^\r\n]{176}\d+ *[^\r\n]*", head[:256]) or named in ("edf", "netcdf4"):
        return "netcdf4" if named == "netcdf4" else "edf"
    for suffixes, reason in _REFUSED.items():
        if path.suffix.lower() in suffixes.split():
            raise ValueError(f"{path} {reason}.")
    wide_text = head[:2] in (b"\xff\xfe", b"\xfe\xff")
    return "table" if named == "table" or wide_text or b"\0" not in head else "mne"


def _named(path: Path) -> Format | None:
    name = path.name.lower()
    return next((kind for kind, ends in _SUFFIXES.items() if name.endswith((*ends.split(),))), None)


def _is_zarr(path: Path) -> bool:
    return any((path / root).is_file() for root in ("zarr.json", ".zgroup", ".zarray"))


def _expand(given: object) -> list[Path | str]:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise ValueError(
            f"{given!r:.60} is no path: give a file, a folder or a list of files. For an MNE "
            "object use xdelay.from_mne."
        )
    if isinstance(given, str) and is_remote(given):
        if not given.rstrip("/").lower().endswith(".zarr"):
            raise ValueError(f"Only a .zarr store can be read from a URL: download {given} first.")
        return [given]
    path = local_path(given)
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
    """Tables count only where there is nothing else: beside recordings, they are notes."""
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    for wanted in [
        lambda entry: _named(entry) not in (None, "table"),
        lambda entry: entry.suffix.lower() in (".csv", ".tsv"),
        lambda entry: _named(entry) == "table",
    ]:
        if files := [entry for entry in entries if wanted(entry)]:
            return files
    raise ValueError(f"The folder {folder} holds no recording, and is no Zarr store.")
