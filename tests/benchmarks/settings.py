"""One link at many sampling rates with settings from the data, and the time that choosing takes.

python tests/benchmarks/settings.py
"""

import json
import time
import warnings

import dask
import numpy as np

import xdelay

AUTO = dict.fromkeys(["lag", "max_delay", "window"], "auto")
RATES, SEEDS = (200, 256, 500, 600, 1000, 2000), range(3)
CALLS = {
    "defaults": {},
    "ste": AUTO,
    "ste, SNR 2": AUTO,
    "te": {"method": "te", "estimator": "gaussian", **AUTO},
}


def delays_by_rate():
    print(f"| Hz | lag, step, max_delay, window | {' | '.join(CALLS)} |")
    for rate in RATES:
        found, chosen = {name: [] for name in CALLS}, None
        for seed in SEEDS:
            clean = xdelay.systems.eeg_network(
                "1min", ["a", "b"], [("a", "b", "90ms")], sampling_rate=rate, seed=seed
            ).compute()
            for name, keywords in CALLS.items():
                data = xdelay.systems.add_noise(clean, 2, seed=seed) if "SNR" in name else clean
                table = xdelay.links(data, **keywords)
                row = table.sel(source="a", target="b")
                found[name] += [1000 * row.delay_seconds.item()] * row.link.item()
                if name == "ste":
                    chosen = chosen or json.loads(table.parameters)
        settings = ", ".join(str(chosen[key]) for key in ("lag", "stride", "max_delay", "window"))
        cells = (
            " ".join(f"{ms:g}" for ms in np.round(each, 1)) or "none" for each in found.values()
        )
        print(f"| {rate} | {settings} | {' | '.join(cells)} |")


def seconds_to_choose():
    for n_channels in (6, 32):
        recording = xdelay.systems.eeg_network("36h", n_channels)
        for name, call in [
            ("diagnose", xdelay.diagnose),
            ("auto", lambda r: xdelay.ste(r, **AUTO)),
        ]:
            start = time.process_time()
            call(recording)
            print(f"{name}, 36 h, {n_channels} channels: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"), dask.config.set(scheduler="synchronous"):
        delays_by_rate()
        seconds_to_choose()
