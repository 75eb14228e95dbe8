"""How often reconstruction finds a link between uncoupled series, without and with surrogates."""

import warnings

import dask
import numpy as np
import xarray as xr

import xdelay
from xdelay import systems

RUNS, SEED = 100, 1
MODEL = {"max_delay": 10, "embedding_dim": 3, "order": 2}


def uncoupled():
    many = {"trials": RUNS, "seed": SEED}
    yield "logistic maps", systems.noisy_logistic_maps(200, 0, **many), {"discrete": True}
    yield "Mackey-Glass", systems.mackey_glass(400, 0, **many), {}
    yield "EEG-like noise", systems.eeg_network(400, ["x", "y"], [], **many).compute(), {}
    steps = np.random.default_rng(SEED).normal(size=(RUNS, 2, 400))
    yield "random walks", xr.DataArray(steps.cumsum(-1), dims=("trial", "channel", "time")), {}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".* beat all 19 surrogates")
    dask.config.set(scheduler="synchronous")
    for name, recording, keywords in uncoupled():
        runs = recording.rename(trial="run")
        table = xdelay.links(runs, "reconstruction", n_surrogates=19, **MODEL, **keywords)
        p, has_delay, count = table["p_value"], table["delay_samples"].notnull(), 2 * RUNS
        print(
            f"{name}: p <= 0.05 in {(p <= 0.05).sum() / count:.1%}, p <= 0.25 in "
            f"{(p <= 0.25).sum() / count:.1%}; a delay in {has_delay.sum() / count:.1%}, and with "
            f"p <= 0.05 in {(has_delay & (p <= 0.05)).sum() / count:.1%}",
            flush=True,
        )
