"""A wave crosses a grid of electrodes.

It travels at 800 mm/s towards 30 degrees, so neighbouring contacts are less than a sample apart.
`arrival` recovers both numbers from the delays of all pairs.
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr

import xdelay

RATE, SPEED, DIRECTION = 1000, 800, np.radians(30)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(), help="folder for the figure")
    output = parser.parse_args().output
    output.mkdir(parents=True, exist_ok=True)

    rng, frequencies = np.random.default_rng(0), np.fft.rfftfreq(8000, 1 / RATE)
    places = {f"e{x}{y}": (0.5 * x, 0.5 * y) for x in range(5) for y in range(5)}
    late = np.array(list(places.values())) @ [np.cos(DIRECTION), np.sin(DIRECTION)] / SPEED
    spectrum = np.fft.rfft(rng.normal(size=8000)) * (frequencies < 150)
    waves = np.fft.irfft(spectrum * np.exp(-2j * np.pi * np.outer(late, frequencies)))
    samples = waves + 0.2 * rng.normal(size=waves.shape)
    rec = xr.DataArray(samples, {"channel": list(places)}, ("channel", "time"))

    rec = xdelay.set_positions(rec.assign_attrs(sampling_rate=RATE), places, unit="mm")
    times = rec.delay.links(method="correlation", max_delay=10).delay.arrival()
    print(f"{times.speed.item():.0f} mm/s towards {times.direction.item():.0f} degrees")
    times.delay.plot().figure.savefig(output / "travelling-wave.png", dpi=80)


if __name__ == "__main__":
    main()
