"""An EEG-like network of any size and length, generated block by block when it is read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from xdelay.core.channels import find_channels, listing
from xdelay.core.checks import (
    check_integer,
    check_number,
)
from xdelay.core.durations import Length, to_samples
from xdelay.core.recording import label_array
from xdelay.systems.truth import Link, count_trials, system_recording

_STUDY_CHANNELS = {
    **dict.fromkeys(["TL01", "TL05", "TLL04"], "left"),
    **dict.fromkeys(["TR01", "TR05", "TLR04"], "right"),
}
_STUDY_LINKS = [
    ("TL05", "TL01", "60ms", 0.6, "always"),
    ("TR05", "TR01", "50ms", 0.6, "night"),
    ("TR05", "TR01", "30ms", 0.5, "day"),
    ("TR05", "TR01", "85ms", 0.5, "day"),
    ("TLR04", "TLL04", "100ms", 0.6, "day"),
]
_COUPLING = 0.6
_MICROVOLTS = 50.0
_BAND = (1.0, 45.0)
_DUSK, _DAWN, _DAY = 22 * 3600, 6 * 3600, 24 * 3600
_PAGE = 2**13  # White noise is seeded page by page, so that any stretch can be made by itself.
_BLOCK = 2**18
_MOST_BLOCKS = 2**22


def eeg_network(
    n_samples: Length = "10min",
    channels: int | Sequence[str] | Mapping[str, str] | None = None,
    links: Iterable[Sequence[Any]] | None = None,
    *,
    sampling_rate: float = 200.0,
    start: str | datetime | np.datetime64 = "2020-01-01T08:00",
    trials: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Channels of EEG-like noise with planted, delayed links; lazy, so that it can last for days.

    Each channel's own activity is Gaussian, with a power of 1/f from 1 to 45 Hz and a standard
    deviation of 50 microvolts. A link adds `coupling` times the source's own activity, delayed, to
    the target. What a source receives is not passed on, so a chain makes no indirect link.

    Parameters
    ----------
    n_samples
        Length, in samples or as a duration such as "36h".
    channels
        By default the six sites of Dickten and Lehnertz (2014): TL01, TL05 and TLL04 on the left,
        TR01, TR05 and TLR04 on the right. Or a number, for L01, L02, ... and R01, R02, ...; or
        names; or a mapping from names to hemispheres. Plain names give no `hemisphere` coordinate.
    links
        Tuples (source, target, delay), optionally followed by the coupling (0.6) and the period:
        "always", "night" (22:00 to 06:00) or "day". The default channels get links like those
        found in that study: TL05 to TL01 at 60 ms; TR05 to TR01 at 50 ms by night, and at both 30
        and 85 ms by day; TLR04 to TLL04 at 100 ms by day. Other channels are paired at random,
        with delays from 20 to 120 ms. `[]` leaves all channels independent.
    sampling_rate
        In Hz, from 100 to 50,000.
    start
        Clock time of the first sample.
    trials
        How many realisations to put along a dimension `trial`. By default one, without it.
    seed
        Of the noise, and of the random pairs.

    Returns
    -------
    xarray.Dataset
        Lazy `signal(channel, time)` in float32. `true_links` lists the links that act in it.

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.eeg_network("36h")["signal"].shape
    (6, 25920000)
    >>> rec = systems.eeg_network("1min", ["a", "b"], [("a", "b", "40ms")])
    >>> systems.true_links(rec)["delay_samples"].tolist()
    [8]
    """
    rate = check_number("sampling_rate", sampling_rate, 100, 50_000)
    size, seed = to_samples("n_samples", n_samples, rate), check_integer("seed", seed, 0)
    begin = _check_start(start, size / rate)
    names, hemispheres = _name_channels(_STUDY_CHANNELS if channels is None else channels)
    n_trials = count_trials(trials)
    if n_trials * len(names) * -(-size // _BLOCK) > _MOST_BLOCKS:
        raise ValueError(
            f"n_samples={n_samples!r} is too long for {len(names)} channels and {n_trials} "
            "trial(s): simulate the recording in parts."
        )
    if links is None:
        links = _STUDY_LINKS if channels is None else _pair_at_random(names, rate, seed)
    clock = (begin - begin.normalize()).total_seconds()
    periods = _periods_within(clock, (size - 1) / rate)
    planted = [_check_link(link, names, rate) for link in links]
    planted = [link for link in planted if link.period in periods]

    network = _Network(tuple(names), tuple(planted), size, rate, clock, seed)
    samples = da.map_blocks(
        _make_block,
        network,
        chunks=da.core.normalize_chunks((1, 1, _BLOCK), (n_trials, len(names), size)),
        meta=np.empty((0, 0, 0), np.float32),
        name=f"eeg-network-{tokenize(network, n_trials)}",
    )
    recording = system_recording(
        "eeg_network",
        samples[0] if trials is None else samples,
        planted,
        {"seed": seed},
        channels=names,
        rate=rate,
        start=begin.to_datetime64(),
    )
    recording["signal"].attrs["units"] = "uV"
    if hemispheres is None:
        return recording
    return recording.assign_coords(hemisphere=("channel", label_array(hemispheres)))


def _check_start(start: Any, seconds: float) -> pd.Timestamp:
    try:
        if isinstance(start, str | datetime | np.datetime64):
            begin = pd.Timestamp(start).as_unit("ns")
            if begin.tz is None and begin + pd.Timedelta(seconds=seconds) >= begin:
                return begin
    except (ValueError, OverflowError, AttributeError):
        pass
    raise ValueError(
        f"start={start!r} is not allowed: give a date and time without a time zone, such as "
        "'2020-01-01T08:00', from which the recording ends before the year 2262."
    )


def _name_channels(channels: Any) -> tuple[list[str], list[str] | None]:
    if isinstance(channels, str) or not isinstance(channels, Iterable):
        count = check_integer("channels", channels, 2, 10_000)
        sides = [("L", "left", (count + 1) // 2), ("R", "right", count // 2)]
        channels = {f"{letter}{k + 1:02}": side for letter, side, n in sides for k in range(n)}
    names = [str(name) for name in channels]
    if len(set(names)) < max(2, len(names)):
        raise ValueError(f"channels=[{listing(names)}] is not allowed: give 2 or more, each once.")
    return names, list(channels.values()) if isinstance(channels, Mapping) else None


def _pair_at_random(names: list[str], rate: float, seed: int) -> list[tuple[str, str, int]]:
    generator = np.random.default_rng(seed)
    order = generator.permutation(names).tolist()
    return [
        (source, target, round(generator.uniform(0.02, 0.12) * rate))
        for source, target in zip(order[::2], order[1::2], strict=False)
    ]


def _check_link(link: Any, names: list[str], rate: float) -> Link:
    if isinstance(link, str) or not isinstance(link, Sequence) or not 3 <= len(link) <= 5:
        raise ValueError(
            f"links holds {link!r}: give a list of tuples (source, target, delay), each optionally "
            "followed by a coupling and a period."
        )
    source, target, delay, coupling, period = list(link) + [_COUPLING, "always"][len(link) - 3 :]
    source, target = (names[k] for k in find_channels("links", [source, target], names))
    if period not in ("always", "day", "night"):
        raise ValueError(f"links holds the period {period!r}: give 'always', 'day' or 'night'.")
    delay = to_samples("delay", delay, rate, lowest=0)
    return Link(source, target, delay, check_number("coupling", coupling), period)


def _periods_within(clock: float, seconds: float) -> set[str]:
    """The periods that occur from `clock`, in seconds after midnight, until `seconds` later."""
    since_dusk, night = (clock - _DUSK) % _DAY, _DAY - _DUSK + _DAWN
    if since_dusk + seconds >= (night if since_dusk < night else _DAY):
        return {"always", "day", "night"}
    return {"always", "night" if since_dusk < night else "day"}


@dataclass(frozen=True)
class _Network:
    names: tuple[str, ...]
    links: tuple[Link, ...]
    size: int
    rate: float
    clock: float
    seed: int

    def white_noise(self, trial: int, name: str, start: int, stop: int) -> np.ndarray:
        channel, pages = self.names.index(name), range(start // _PAGE, -(-stop // _PAGE))
        noise = np.empty((len(pages), _PAGE))
        for row, page in zip(noise, pages, strict=True):
            key = np.random.SeedSequence(self.seed, spawn_key=(trial, channel, page % 2**64))
            np.random.default_rng(key).standard_normal(out=row)
        return noise.ravel()[start % _PAGE :][: stop - start]

    def is_night(self, start: int, stop: int) -> np.ndarray:
        clock = (self.clock + np.arange(start, stop) / self.rate) % _DAY
        return (clock >= _DUSK) | (clock < _DAWN)


def _make_block(network: _Network, block_id: tuple[int, int, int] = (0, 0, 0)) -> np.ndarray:
    """Filtering is linear, so the links are added to the white noise, which is filtered once."""
    from scipy.fft import irfft, next_fast_len, rfft

    trial, channel, block = block_id
    name, taps = network.names[channel], _filter_taps(network.rate)
    start = block * _BLOCK - taps.size // 2
    stop = min((block + 1) * _BLOCK, network.size) + taps.size // 2
    white = network.white_noise(trial, name, start, stop)
    for link in network.links:
        if link.target == name:
            delay = int(link.delay)
            sent = network.white_noise(trial, link.source, start - delay, stop - delay)
            if link.period != "always":
                sent *= network.is_night(start, stop) == (link.period == "night")
            white += link.coupling * sent
    length = next_fast_len(white.size, real=True)
    filtered = irfft(rfft(white, length) * rfft(taps, length), length)
    return filtered[None, None, taps.size - 1 : white.size].astype(np.float32)


@lru_cache(maxsize=4)
def _filter_taps(rate: float) -> np.ndarray:
    """A symmetric filter, 8 s long, that turns white noise of unit variance into a channel."""
    size = 2 * round(4 * rate) + 1
    frequency = np.fft.rfftfreq(size, 1 / rate)
    in_band = (frequency >= _BAND[0]) & (frequency <= _BAND[1])
    gain = in_band / np.sqrt(np.maximum(frequency, _BAND[0]))
    taps = np.fft.fftshift(np.fft.irfft(gain, size)) * np.hanning(size)
    return _MICROVOLTS * taps / np.linalg.norm(taps)
