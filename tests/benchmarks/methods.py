"""Every delay method on every model system and on real EEG.

    XDELAY_TEST_DATA=FOLDER python tests/benchmarks/methods.py RESULTS.jsonl [--methods NAME ...]

Each run adds a line to RESULTS.jsonl, and runs that are there are skipped, so the benchmark can be
stopped and resumed. `--again` first forgets the chosen methods' runs. The tables at the end are
those of docs/validation/comparison.md; `--tables` prints them from the runs that there are.
"""

import argparse
import itertools
import json
import math
import time
import warnings
from pathlib import Path

import dask
from methods_cases import CASES, Run
from methods_tables import print_tables

import xdelay

LENGTHS, WINDOW = (960, 9600), 960
SNRS = (math.inf, 4.0, 1.0)
ALPHA = 0.05
AUTO = dict.fromkeys(["lag", "max_delay", "window"], "auto")
PAIRS = {"xy": {"source": "x", "target": "y"}, "yx": {"source": "y", "target": "x"}}
FIELDS = ("delay_samples", "link", "verdict", "p_value", "pattern")


def links(recording, settings, method, **keywords):
    keywords = {"window": WINDOW, "max_delay": settings.max_delay} | keywords
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", xdelay.ShortWindowWarning)
        table = xdelay.links(recording, method, ALPHA, **keywords)
    return both_directions(table, caught)


def network(recording, settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = xdelay.network(recording, settings.max_delay, ALPHA)
    return both_directions(table, caught)


def both_directions(table, caught):
    return {"warnings": [str(warning.message) for warning in caught]} | {
        name: {field: table[field].sel(pair).item() for field in FIELDS}
        for name, pair in PAIRS.items()
    }


METHODS = {
    "ste3": lambda rec, s: links(rec, s, "ste", m=3, lag=s.symbol_lag),
    "ste5": lambda rec, s: links(rec, s, "ste", m=5, lag=s.symbol_lag),
    "ksg": lambda rec, s: links(rec, s, "te", target_dim=s.target_dim),
    "gaussian": lambda rec, s: links(rec, s, "te", estimator="gaussian", target_dim=5),
    "bins": lambda rec, s: links(rec, s, "te", estimator="bins"),
    "mit": lambda rec, s: links(rec, s, "mit", target_dim=s.target_dim),
    "reconstruction": lambda rec, s: links(rec, s, "reconstruction", **s.reconstruction),
    "network": network,
    "ste3-auto": lambda rec, s: links(rec, s, "ste", m=3, **AUTO),
    "ksg-auto": lambda rec, s: links(rec, s, "te", target_dim=s.target_dim, **AUTO),
    "gaussian-auto": lambda rec, s: links(rec, s, "te", estimator="gaussian", target_dim=5, **AUTO),
    "correlation": lambda rec, s: links(rec, s, "correlation"),
    "whitened": lambda rec, s: links(rec, s, "correlation", whiten=True),
}


def count_runs(method, case, coupled, length):
    """More for real EEG, whose runs differ most, and fewer where they take seconds."""
    runs = (3 if coupled else 2) * (3 if case.startswith("real EEG") else 1)
    return math.ceil(runs / 2) if method == "reconstruction" and length > WINDOW else runs


def plan(methods, seed):
    """Each recording with its methods, one run of every cell before the next."""
    for number, (name, case), coupled, length, snr in itertools.product(
        range(9), CASES.items(), (True, False), LENGTHS, SNRS
    ):
        if case.coupled if coupled else case.uncoupled:
            due = [m for m in methods if number < count_runs(m, name, coupled, length)]
            yield Run(name, coupled, length, snr, number, seed), due


def measure(methods, seed, done):
    """Yields a record for each run that is not among `done`."""
    finished = {(record["method"], *map(record.get, Run._fields)) for record in done}
    compiled = set()
    for run, due in plan(methods, seed):
        if not (due := [method for method in due if (method, *run) not in finished]):
            continue
        (recording, truth), settings = run.draw(), CASES[run.case].settings
        for method in due:
            if method not in compiled:
                METHODS[method](recording.isel(time=slice(WINDOW)), settings)
                compiled.add(method)
            start = time.process_time()
            found = METHODS[method](recording, settings)
            seconds = time.process_time() - start
            yield {"method": method, **run._asdict(), "truth": truth, "seconds": seconds, **found}


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seed", type=int, default=2015)
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--again", action="store_true", help="forget these methods' runs first")
    action.add_argument("--tables", action="store_true", help="run nothing")
    arguments = parser.parse_args()
    path, methods = arguments.results, arguments.methods
    if arguments.again:
        kept = [record for record in read(path) if record["method"] not in methods]
        path.write_text("".join(f"{json.dumps(record)}\n" for record in kept))
    if not arguments.tables:
        with path.open("a") as file, dask.config.set(scheduler="synchronous"):
            for record in measure(methods, arguments.seed, read(path)):
                print(json.dumps(record), file=file, flush=True)
    print_tables([r for r in read(path) if r["seed"] == arguments.seed], methods)


if __name__ == "__main__":
    main()
