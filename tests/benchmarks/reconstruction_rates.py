"""How often reconstruction finds a link between uncoupled series, without and with surrogates.

python tests/benchmarks/reconstruction_rates.py [SAMPLES...]
"""

import sys
import warnings

import dask

import xdelay
from xdelay import systems

RUNS, SEED = 100, 1
MODEL = {"max_delay": 10, "embedding_dim": 3, "order": 2, "discrete": True}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".* beat all 19 surrogates")
    dask.config.set(scheduler="synchronous")
    for size in map(int, sys.argv[1:] or [200, 1000]):
        runs = systems.noisy_logistic_maps(size, 0, trials=RUNS, seed=SEED).rename(trial="run")
        table = xdelay.links(runs, "reconstruction", n_surrogates=19, **MODEL)
        p, has_delay, count = table["p_value"], table["delay_samples"].notnull(), 2 * RUNS
        print(
            f"{size} samples: p <= 0.05 in {(p <= 0.05).sum() / count:.1%}, p <= 0.25 in "
            f"{(p <= 0.25).sum() / count:.1%}; a delay in {has_delay.sum() / count:.1%}, and with "
            f"p <= 0.05 in {(has_delay & (p <= 0.05)).sum() / count:.1%}",
            flush=True,
        )
