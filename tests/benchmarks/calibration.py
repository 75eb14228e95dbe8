"""How often each method names a link, and how far its p-values reach, where there is no link.

    XDELAY_TEST_DATA=FOLDER python tests/benchmarks/calibration.py RESULTS.jsonl [--methods ...]

Each run adds a line to RESULTS.jsonl, and runs that are there are skipped, so the benchmark can be
stopped and resumed. The tails were fitted on other seeds than the default, which gives the docs'
figures.
"""

import argparse
import itertools
import json
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
import pandas as pd
from calibration_nulls import N_TRIALS, NULLS, draw

import xdelay

LEVELS = (0.05, 0.01, 0.001)


class Entry(NamedTuple):
    """The keywords of `links`, and the samples of one window and of (all, each of) many."""

    keywords: dict
    runs: int
    one: int = 2000
    many: tuple = (4800, 400)
    n_channels: int = 12


SHORT = {"one": 800, "many": (1200, 200)}
METHODS = {
    "ste3": Entry({"lag": 3}, 100),
    "ste3-long": Entry({"lag": 3}, 4, 100_000, (15_000, 5000), 6),
    "ste5": Entry({"m": 5, "lag": 3}, 4),
    "gaussian": Entry({"method": "te", "estimator": "gaussian", "target_dim": 2}, 50),
    "ste3-auto": Entry({"lag": "auto", "max_delay": "auto"}, 4, many=(4800, "auto")),
    "gaussian-auto": Entry(
        {
            "method": "te",
            "estimator": "gaussian",
            "target_dim": 2,
            "lag": "auto",
            "max_delay": "auto",
        },
        4,
        many=(4800, "auto"),
    ),
    "bins": Entry({"method": "te", "estimator": "bins", "max_delay": 8}, 1, **SHORT),
    "ksg": Entry({"method": "te", "max_delay": 8}, 1, **SHORT),
    "correlation": Entry({"method": "correlation"}, 4),
    "whitened": Entry({"method": "correlation", "whiten": True}, 4),
    "mit": Entry({"method": "mit", "max_delay": 8}, 1, **SHORT),
    "reconstruction": Entry(
        {
            "method": "reconstruction",
            "surrogates": "shift",
            "max_delay": 8,
            "embedding_dim": 3,
            "order": 1,
            "lag": 2,
        },
        1,
        800,
        (1400, 200),
    ),
}


def measure(name, null, many, run, seed):
    entry = METHODS[name]
    n_samples, window = entry.many if many else (entry.one, None)
    recording, keywords = draw(null, n_samples, run, entry.n_channels, seed), dict(entry.keywords)
    if "trial" in recording.dims:
        keywords.pop("surrogates", None)
        window = n_samples // N_TRIALS // 2 if isinstance(window, int) else window
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        table = xdelay.links(recording, window=window, seed=run, **keywords)
    p_values = table["p_value"].values[np.isfinite(table["p_value"].values)]
    return {
        "seconds": time.process_time() - start,
        "any": bool(table["link"].any()),
        "pairs": entry.n_channels * (entry.n_channels - 1),
        "tested": p_values.size,
        "verdicts": table["verdict"].to_series().value_counts().to_dict(),
        **{str(level): int((p_values <= level).sum()) for level in LEVELS},
    }


def summary(runs):
    shares = {
        f"p <= {level}, %": runs[str(level)].sum() / max(runs["tested"].sum(), 1)
        for level in LEVELS
    }
    shares = {"any link, %": runs["any"].mean(), **shares}
    shares["untested, %"] = 1 - runs["tested"].sum() / runs["pairs"].sum()
    cells = {name: round(100 * share, 2) for name, share in shares.items()}
    return pd.Series({"runs": len(runs), **cells, "seconds": round(runs["seconds"].mean(), 2)})


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--nulls", nargs="+", choices=NULLS, default=list(NULLS))
    parser.add_argument("--runs", type=int, help="in place of each method's own number")
    parser.add_argument("--seed", type=int, default=2027)
    arguments = parser.parse_args()
    path, seed, keys = arguments.results, arguments.seed, ("method", "null", "many", "run", "seed")
    records = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    done = {tuple(record[key] for key in keys) for record in records}
    counts = {
        n: METHODS[n].runs if arguments.runs is None else arguments.runs for n in arguments.methods
    }
    cells = itertools.product(range(max(counts.values())), counts, arguments.nulls, (False, True))
    with path.open("a") as file, dask.config.set(scheduler="synchronous"):
        for run, name, null, many in cells:
            if run < counts[name] and (key := (name, null, many, run, seed)) not in done:
                records.append(dict(zip(keys, key, strict=True)) | measure(*key))
                print(json.dumps(records[-1]), file=file, flush=True)
    runs = pd.DataFrame(records).query("seed == @seed and method in @arguments.methods")
    for groups in (["method", "null", "many"], ["method"]):
        print(runs.groupby(groups, sort=False)[runs.columns].apply(summary).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
