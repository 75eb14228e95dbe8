"""Writes EDF and BDF files field by field, so that a test can get any of them wrong."""

import numpy as np

MAIN = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header size": 8,
    "reserved": 44,
    "number of records": 8,
    "record duration": 8,
    "number of signals": 4,
}
SIGNAL = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "signal reserved": 32,
}
PATIENT = "MCH-0234567 F 02-MAY-1951 Secret_Name"


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(-30_000, 30_000, shape)


def write_edf(path, signals, records=4, *, onsets=None, notes=None, width=2, fields=None):
    """`signals` maps labels to digital values, which equal the physical ones by default.

    `onsets` makes it EDF+D; `notes` maps a record to the bytes after its time stamp. `fields`
    replaces header fields: one value for a main field, and for a signal's a {position: value}.
    """
    kind = "EDF" if width == 2 else "BDF"
    labels, reach = list(signals), 2 ** (8 * width - 1)
    columns = [
        np.asarray(values, "<i4").view("u1").reshape(-1, 4)[:, :width].reshape(records, -1)
        for values in signals.values()
    ]
    if onsets is not None or notes is not None:
        stamps = range(records) if onsets is None else onsets
        lists = [
            f"+{onset}\x14\x14\0".encode() + (notes or {}).get(record, b"")
            for record, onset in enumerate(stamps)
        ]
        raw = b"".join(entry.ljust(120, b"\0") for entry in lists)
        columns.append(np.frombuffer(raw, "u1").reshape(records, -1))
        labels.append(f"{kind} Annotations")
    values = {
        "version": "0" if width == 2 else b"\xffBIOSEMI",
        "patient": PATIENT,
        "recording": "Startdate 02-MAR-2021 X X X",
        "date": "02.03.21",
        "time": "10.00.00",
        "header size": 256 * (len(labels) + 1),
        "reserved": f"{kind}+D" if onsets is not None else f"{kind}+C" if notes is not None else "",
        "number of records": records,
        "record duration": 1,
        "number of signals": len(labels),
        "label": labels,
        "unit": ["uV"] * len(labels),
        "samples per record": [column.shape[1] // width for column in columns],
    }
    for side in ("physical", "digital"):
        values[f"{side} minimum"] = [-reach] * len(labels)
        values[f"{side} maximum"] = [reach - 1] * len(labels)
    for name, value in (fields or {}).items():
        values[name] = (
            value if name in MAIN else [value.get(i, v) for i, v in enumerate(values[name])]
        )
    header = b"".join(_field(values[name], size) for name, size in MAIN.items())
    for name, size in SIGNAL.items():
        header += b"".join(_field(value, size) for value in values.get(name, [""] * len(labels)))
    path.write_bytes(header + np.hstack(columns).tobytes())
    return path


def _field(value, size):
    return (value if isinstance(value, bytes) else str(value).encode()).ljust(size)[:size]


def sparse_edf(path, n_channels, rate, records):
    """A file of zeros that takes no room on the disk, apart from its last record: 0, 1, 2, ..."""
    last = {f"C{n}": np.arange(rate) + n for n in range(n_channels)}
    raw = write_edf(path, last, 1, fields={"number of records": records}).read_bytes()
    size = 256 * (n_channels + 1)
    with path.open("wb") as file:
        file.write(raw[:size])
        file.seek(size + (records - 1) * (len(raw) - size))
        file.write(raw[size:])
    return path
