"""`network`, `links` and tigramite's PCMCI on whole networks; and `network` where there is no link.

    XDELAY_TEST_DATA=FOLDER python tests/benchmarks/network_accuracy.py RESULTS.jsonl

Each run adds a line to RESULTS.jsonl, and runs that are there are skipped, so the benchmark can be
stopped and resumed. `network` was tuned on other seeds than the default.
"""

import argparse
import itertools
import json
import math
import time
import warnings
from pathlib import Path

import calibration_nulls
import dask
import numpy as np
import pandas as pd
from network_cases import CASES, Case, draw

import xdelay

ALPHA = 0.05
NULL_SAMPLES = 2000


def named(table):
    """The delay and its interval, by (source, target)."""
    rows = table.to_dataframe().query("link")[["delay_samples", "lower_samples", "upper_samples"]]
    return {pair: tuple(row) for pair, row in rows.iterrows()}


def pcmci(case):
    """With partial correlation. Its p-values are corrected over all links and delays, or for the
    scan first and then over the pairs, as ours are. The better of the two counts."""
    from scipy.stats import false_discovery_control
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    search = PCMCI(DataFrame(case.samples.T.copy()), ParCorr(), verbosity=0)
    result = search.run_pcmci(tau_min=1, tau_max=case.max_delay, pc_alpha=ALPHA)
    pairs = ~np.eye(len(case.samples), dtype=bool)
    p_values, sizes = result["p_matrix"][pairs, 1:], np.abs(result["val_matrix"][pairs, 1:])
    corrected = {
        "pcmci, over all": false_discovery_control(p_values, axis=None).reshape(sizes.shape).min(1),
        "pcmci, over pairs": false_discovery_control((p_values.min(1) * case.max_delay).clip(0, 1)),
    }
    places, delays = np.argwhere(pairs).tolist(), sizes.argmax(axis=1) + 1
    return {
        name: {
            tuple(places[i]): (delays[i], math.nan, math.nan) for i in np.flatnonzero(q <= ALPHA)
        }
        for name, q in corrected.items()
    }


def links(case):
    window = min(1000, case.samples.shape[1])
    return {
        "links": named(xdelay.links(case.recording, max_delay=case.max_delay + 2, window=window))
    }


# Each with its number of runs.
METHODS = {
    "network": (
        lambda case: {"network": named(xdelay.network(case.recording, case.max_delay))},
        30,
    ),
    "links": (links, 3),
    "pcmci": (pcmci, 3),
    "nulls": (lambda case: {"network": named(xdelay.network(case.samples))}, 100),
}


def score(found, true):
    right = [(*found[pair], true[pair]) for pair in found.keys() & true.keys()]
    return {
        "right": len(right),
        "false": len(found) - len(right),
        "missed": len(true) - len(right),
        "close": sum(bool(abs(delay - truth) <= 1) for delay, _, _, truth in right),
        "covered": sum(bool(lower <= truth <= upper) for _, lower, upper, truth in right),
    }


def measure(method, name, run, seed):
    if method == "nulls":
        case = Case(calibration_nulls.draw(name, NULL_SAMPLES, run, seed=seed), {}, 0)
    else:
        case = draw(name, run, seed)
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        variants = METHODS[method][0](case)
    seconds = time.process_time() - start
    key = {"method": method, "case": name, "run": run, "seed": seed, "seconds": seconds}
    return [key | {"variant": v} | score(found, case.delays) for v, found in variants.items()]


def summary(runs):
    right, false, missed = (runs[count].sum() for count in ("right", "false", "missed"))
    return pd.Series(
        {
            "runs": len(runs),
            "F1": 2 * right / (2 * right + false + missed) if right + missed else math.nan,
            "recall": right / (right + missed) if right + missed else math.nan,
            "false a run": false / len(runs),
            "runs with a false link, %": 100 * (runs["false"] > 0).mean(),
            "delay within 1, %": 100 * runs["close"].sum() / max(right, 1),
            "covered, %": 100 * runs["covered"].sum() / max(right, 1),
            "seconds": runs["seconds"].median(),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--cases", nargs="+", choices=[*CASES, *calibration_nulls.NULLS])
    parser.add_argument("--runs", type=int, help="in place of each method's own number")
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    path, seed = arguments.results, arguments.seed
    records = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    done = {(r["method"], r["case"], r["run"], r["seed"]) for r in records}
    with path.open("a") as file, dask.config.set(scheduler="synchronous"):
        for method in arguments.methods:
            names = calibration_nulls.NULLS if method == "nulls" else CASES
            names = [name for name in names if name in (arguments.cases or names)]
            runs = METHODS[method][1] if arguments.runs is None else arguments.runs
            for run, name in itertools.product(range(runs), names):
                if (key := (method, name, run, seed)) not in done:
                    for record in measure(*key):
                        records.append(record)
                        print(json.dumps(record), file=file, flush=True)
    runs = pd.DataFrame(records).query("seed == @seed")
    print(
        runs.groupby(["case", "variant"], sort=False)[runs.columns]
        .apply(summary)
        .round(3)
        .to_string()
    )
    # The peers get fewer runs, so here all methods are scored on the runs that all have.
    if not (peer := runs.query("method == 'pcmci'")[["case", "run"]].drop_duplicates()).empty:
        common = runs.merge(peer)
        table = common.groupby(["case", "variant"], sort=False)[runs.columns].apply(summary)
        print(table[["runs", "F1", "recall", "false a run", "seconds"]].round(2).to_string())


if __name__ == "__main__":
    main()
