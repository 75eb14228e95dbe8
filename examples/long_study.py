"""A study of the size of Dickten and Lehnertz (2014), from an EDF file to delays by day and night.

Simulates 36 hours of six EEG-like channels at 200 Hz, saves them as EDF (0.3 GB), computes the
50 x 50 grid of every pair in every window of 4096 samples (1.2 GB), and reads the delays from the
store. Memory stays flat throughout. If the run is interrupted, start it again: it resumes.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import xdelay

RATE = 200
LIMIT = 500  # Microvolts at the top of the 16-bit range.


def save_as_edf(recording, path):
    """Write records of one second, twenty minutes at a time."""
    signal, start = recording["signal"], pd.Timestamp(recording.time[0].values)
    names, seconds = signal.channel.values.tolist(), signal.sizes["time"] // RATE
    count = len(names)
    header = [("0", 8), ("simulated", 80), ("simulated", 80), (f"{start:%d.%m.%y%H.%M.%S}", 16)]
    header += [(256 * (count + 1), 8), ("", 44), (seconds, 8), (1, 8), (count, 4)]
    header += [(name, 16) for name in names]
    ranges = [(-LIMIT, 8), (LIMIT, 8), (-32767, 8), (32767, 8)]
    for field in [("", 80), ("uV", 8), *ranges, ("", 80), (RATE, 8), ("", 32)]:
        header += [field] * count

    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as file:
        file.write("".join(f"{value:<{width}}" for value, width in header).encode("ascii"))
        for first in range(0, seconds, 1200):
            part = signal.isel(time=slice(first * RATE, min(first + 1200, seconds) * RATE)).values
            digital = np.rint(np.clip(part / LIMIT, -1, 1) * 32767).astype("<i2")
            file.write(digital.reshape(count, -1, RATE).swapaxes(0, 1).tobytes())
    unfinished.replace(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("study"), help="folder for the files")
    parser.add_argument("--quick", action="store_true", help="eight minutes around dusk only")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    stem = arguments.output / ("quick" if arguments.quick else "study")
    edf, store = stem.with_suffix(".edf"), stem.with_suffix(".zarr")

    length, start = ("8min", "2020-01-01T21:56") if arguments.quick else ("36h", "2020-01-01T08:00")
    simulated = xdelay.systems.eeg_network(length, start=start)
    if not edf.exists():
        save_as_edf(simulated, edf)

    ste = xdelay.open_recording(edf).delay.ste(m=5, lag=3, max_delay="250ms", window="20.48s")
    ste = ste.delay.to_zarr(store, progress=True)
    size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    print(f"{dict(ste.sizes)}; {size / 1e9:.2f} GB stored")

    print("\nPlanted:", xdelay.systems.true_links(simulated).to_string(index=False), sep="\n")
    at_night = (ste.window.dt.hour >= 22) | (ste.window.dt.hour < 6)
    for period, chosen in [("day", ~at_night), ("night", at_night)]:
        found = ste.sel(window=chosen).delay.delays().to_dataframe()
        found = found.dropna(subset="delay_samples")[["delay_samples", "delay_seconds", "pattern"]]
        print(f"\nFound by {period}:", found.to_string(), sep="\n")


if __name__ == "__main__":
    main()
