"""Scores the runs of methods.py, and prints them as Markdown tables.

A link is *named* if `link` is True in its table. Shares are means over the
cells (system, length, noise), so that a cell with more runs does not weigh more.
"""

import math

import pandas as pd

CELL = ["method", "case", "length", "snr"]
MIXED = "real EEG, mixed"


def score(record):
    """What one run got right and wrong. NaN where the question does not arise."""
    truth = record["truth"]
    named = {pair: record[pair]["delay_samples"] for pair in ("xy", "yx") if record[pair]["link"]}
    errors = {pair: named[pair] - true for pair, true in truth.items() if pair in named}
    # A system without a delay has only a direction to find.
    found = [
        pair in named and (not true or abs(errors[pair]) <= max(1, true / 10))
        for pair, true in truth.items()
    ]
    one_way = len(truth) == 1
    return {
        **{key: record[key] for key in (*CELL, "coupled", "seconds")},
        "found": sum(found) / len(found) if truth else math.nan,
        "reverse": float("yx" in named) if one_way else math.nan,
        "reversed": float(set(named) == {"yx"}) if one_way else math.nan,
        "unwarned": float("yx" in named and not record.get("warnings")) if one_way else math.nan,
        "alarm": math.nan if truth else float(bool(named)),
        "errors": list(errors.values()),
        "delayed": any(truth.values()),
    }


def shares(runs, column, by=()):
    """Percentages with a column for each method, and a row for each value of `by`."""
    cells = 100 * runs.groupby(CELL, sort=False)[column].mean().dropna()
    means = cells.groupby([*by, "method"], sort=False).mean()
    return means.unstack("method", sort=False) if by else means


def text(values, digits=0):
    return values.map(lambda value: "" if pd.isna(value) else f"{value:.{digits}f}")


def show(title, table, methods):
    print(f"\n{title}\n\n| | {' | '.join(methods)} |\n|---|{'--:|' * len(methods)}")
    for label, row in table.reindex(columns=methods).fillna("").iterrows():
        print(f"| {label} | {' | '.join(row)} |")


def summary(runs):
    unmixed = runs[runs["case"] != MIXED]
    errors = runs[runs["delayed"]].explode("errors").dropna(subset="errors")
    errors = errors.assign(error=errors["errors"].astype(float).abs())
    rows = {
        "Found, %": text(shares(runs, "found")),
        "Delay error, median": text(errors.groupby("method")["error"].median(), 1),
        "Delay error, 90th percentile": text(errors.groupby("method")["error"].quantile(0.9), 1),
        "Reverse named, %": text(shares(runs, "reverse")),
        "Reverse named without a warning, %": text(shares(runs, "unwarned")),
        "Only the reverse named, %": text(shares(runs, "reversed")),
        "False alarms, %": text(shares(unmixed, "alarm"), 1),
        "Zero-lag mixing named, %": text(shares(runs[runs["case"] == MIXED], "alarm")),
    }
    for length, part in runs.groupby("length"):
        seconds = part.groupby("method")["seconds"].median()
        rows[f"Time, {length} samples, ms"] = seconds.map(lambda s: f"{float(f'{1000 * s:.2g}'):g}")
    rows["Coupled runs"] = text(runs[runs["coupled"]].groupby("method").size())
    rows["Uncoupled runs"] = text(unmixed[~unmixed["coupled"]].groupby("method").size())
    return pd.DataFrame(rows).T


def found_and_reverse(runs, by):
    found, reverse = (text(shares(runs, column, by)) for column in ("found", "reverse"))
    return found + reverse.reindex_like(found).fillna("").map(lambda cell: cell and f" / {cell}")


def print_tables(records, methods):
    runs = pd.DataFrame([score(record) for record in records if record["method"] in methods])
    if runs.empty:
        raise SystemExit("There are no runs of these methods with this seed.")
    show("All systems", summary(runs), methods)
    show("Found / reverse named, %", found_and_reverse(runs, ["case"]), methods)
    for title, part in [("all", runs), ("real EEG", runs[runs["case"] == "real EEG"])]:
        table = found_and_reverse(part, ["length", "snr"])
        table.index = [f"{length} samples, SNR {snr:g}" for length, snr in table.index]
        show(f"The same by length and noise: {title}", table, methods)
    errors = runs.explode("errors").astype({"errors": float})
    errors = errors.pivot_table("errors", "case", "method", "median", sort=False)
    show("Median of found minus true delay, samples", text(errors, 1), methods)
    show("False alarms, %", text(shares(runs, "alarm", ["case"])), methods)
