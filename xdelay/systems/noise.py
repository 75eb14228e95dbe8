"""Observational noise, white or with the signal's own spectrum."""

import math
import zlib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import find_channels
from xdelay.core.checks import (
    check_choice,
    check_integer,
    is_number,
)
from xdelay.core.recording import Labelled, Recording, as_recording, as_xarray
from xdelay.kernels.iaaft import iaaft

_BLOCK = 2**20
_LONGEST_IN_BAND = 2**22
_STREAM = 0x6E6F697365  # Keeps the noise apart from the random numbers of a system's own seed.


def add_noise(
    recording: Labelled,
    snr: float | Mapping[Hashable, float],
    kind: Literal["white", "in-band"] = "white",
    *,
    seed: int = 0,
) -> Labelled:
    """The recording with independent noise on each channel and trial. True links are kept.

    The noise has zero mean, and the standard deviation of its series divided by `snr`. Missing
    samples stay missing. A lazy recording stays lazy, and its chunks do not change the values.

    Parameters
    ----------
    recording
        A Dataset with the variable `signal`, or a DataArray, with dimensions `channel` and `time`.
    snr
        The ratio of the standard deviations of signal and noise, or a mapping from channels to
        ratios. Channels that it leaves out, or whose ratio is infinite, stay clean.
    kind
        "white" is Gaussian. "in-band" is an IAAFT surrogate of the series, with its spectrum and
        distribution; it needs complete series of at most 4,194,304 samples, and makes others NaN.
    seed
        The same seed adds the same noise, scaled by `snr`.

    References
    ----------
    Dickten and Lehnertz, Phys. Rev. E 90, 062706 (2014), section III A 4.

    Examples
    --------
    >>> from xdelay import systems
    >>> clean = systems.logistic_maps(1000)
    >>> noise = systems.add_noise(clean, {"y": 8}, "in-band")["signal"] - clean["signal"]
    >>> (noise.std("time") / clean["signal"].std("time")).round(3).values
    array([0.   , 0.125])
    """
    converted: Labelled = as_xarray(recording)
    if converted is not recording:
        return add_noise(converted, snr, kind, seed=seed)
    if isinstance(recording, xr.Dataset):
        if "signal" not in recording:
            raise ValueError("add_noise needs the variable 'signal': give another as a DataArray.")
        return recording.assign(signal=add_noise(recording["signal"], snr, kind, seed=seed))
    check_choice("kind", kind, ["white", "in-band"])
    seed = check_integer("seed", seed, 0)
    ordered = as_recording(recording)
    if kind == "in-band" and ordered.size > _LONGEST_IN_BAND:
        raise ValueError(
            f"kind='in-band' takes at most {_LONGEST_IN_BAND:,} samples a series, but there are "
            f"{ordered.size:,}: add it to parts of the recording, or use kind='white'."
        )
    values = _noisy(ordered, 1 / _ratios(snr, ordered.channels), kind, seed)
    return recording.copy(deep=False, data=values.transpose(*recording.dims).data).drop_encoding()


def _noisy(ordered: Recording, shares: np.ndarray, kind: str, seed: int) -> xr.Variable:
    """Works in blocks of its own, so that neither spread nor noise depends on the input's."""
    signal = ordered.signal.variable
    samples = signal.data.astype(np.result_type(signal.dtype, np.float32))
    length = ordered.size if kind == "in-band" else _BLOCK
    chunks = (*[1] * (signal.ndim - 1), length)
    blocks = da.asarray(samples).rechunk(chunks)
    finite = da.isfinite(blocks)
    count = da.maximum(finite.sum(axis=-1, keepdims=True), 1)
    mean = da.where(finite, blocks, 0).sum(axis=-1, keepdims=True, dtype="f8") / count
    spread = da.sqrt((da.where(finite, blocks - mean, 0) ** 2).sum(axis=-1, keepdims=True) / count)
    keys = [[_STREAM, seed, zlib.crc32(str(label).encode())] for label in ordered.channels]
    noisy = da.map_blocks(
        _noisy_block,
        blocks,
        spread,
        kind,
        shares,
        keys,
        meta=np.empty((0,) * blocks.ndim, blocks.dtype),
    )
    return signal.copy(deep=False, data=noisy if signal.chunks else noisy.compute())


def _ratios(snr: Any, channels: Sequence[Any]) -> np.ndarray:
    given = snr if isinstance(snr, Mapping) else dict.fromkeys(channels, snr)
    ratios = np.full(len(channels), math.inf)
    for position, ratio in zip(find_channels("snr", given, channels), given.values(), strict=True):
        if not is_number(ratio) or not ratio > 0:
            raise ValueError(f"snr={snr!r} is not allowed: give ratios above 0.")
        ratios[position] = ratio
    return ratios


def _noisy_block(
    samples: np.ndarray,
    spread: np.ndarray,
    kind: str,
    shares: np.ndarray,
    keys: list[list[int]],
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    *leading, channel, block = block_id
    series, share = samples.ravel(), shares[channel]
    if share == 0:
        return samples
    generator = np.random.default_rng([*keys[channel], block, *leading])
    if kind == "white":
        noise = spread.item() * generator.standard_normal(series.size)
    elif np.isfinite(series).all():
        noise = iaaft(series, generator) - series.mean(dtype="f8")
    else:
        noise = np.full(series.size, np.nan)
    return (samples + share * noise).astype(samples.dtype)
