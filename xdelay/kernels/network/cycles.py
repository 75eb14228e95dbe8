"""Subtracting cycles whose amplitude and phase may drift, as those of mains hum do."""

import math
from functools import lru_cache

import numpy as np

_FRAME = 2048
_SAMPLES_FOR_UNKNOWN = 8
_MOST_DEGREE = 2


def without_cycles(stretches: np.ndarray, frequencies: tuple[float, ...]) -> np.ndarray:
    """(..., time) less its sinusoids at these frequencies, in cycles per sample.

    They are fitted in frames that overlap by half, and the fits are blended. NaN stays NaN.
    """
    length = stretches.shape[-1]
    if not frequencies or length < 2:
        return stretches
    width = min(length, _FRAME)
    rows = stretches.reshape(-1, length)
    waves, design, taper, solver = _frame(width, frequencies)
    fitted, weight = np.zeros(rows.shape), np.zeros(length)
    count = math.ceil(2 * (length - width) / width) + 1
    for start in np.linspace(0, length - width, count).round().astype(int):
        frame = slice(start, start + width)
        present = ~np.isnan(rows[:, frame])
        values = np.where(present, rows[:, frame], 0)
        # Without the level, rounding cannot turn a large offset into a cycle.
        level = values.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True).clip(1)
        values = (values - level) * taper
        amplitudes = values @ solver
        broken = np.flatnonzero(~present.all(axis=1))
        for pattern in {present[row].tobytes() for row in broken}:
            there = np.frombuffer(pattern, bool)
            alike = broken[(present[broken] == there).all(axis=1)]
            amplitudes[alike] = values[alike][:, there] @ _solver(design[there])
        fitted[:, frame] += amplitudes[:, : len(waves)] @ waves * taper**2
        weight[frame] += taper**2
    return stretches - (fitted / weight).reshape(stretches.shape)


@lru_cache(maxsize=4)
def _frame(width: int, frequencies: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    """The waves (unknown, time), the tapered design with a line added, its taper and inverse."""
    degree = width // (2 * len(frequencies) * _SAMPLES_FOR_UNKNOWN) - 1
    time = (np.arange(width) + 0.5) / width
    drifts = np.polynomial.legendre.legvander(2 * time - 1, _MOST_DEGREE).T
    phases = 2 * np.pi * np.outer(frequencies, np.arange(width))
    steady = np.concatenate([np.cos(phases), np.sin(phases)])
    waves = (steady * drifts[: max(degree, 0) + 1, None]).reshape(-1, width)
    taper = np.sqrt(np.sin(np.pi * time))  # Keeps strong, slow activity from leaking into the fit.
    design = (np.concatenate([waves, drifts[:2]]) * taper).T
    return waves, design, taper, _solver(design)


def _solver(design: np.ndarray) -> np.ndarray:
    """(time, unknown): values times this are their least-squares coefficients."""
    gram = design.T @ design
    ridge = 1e-10 * gram.diagonal().max() + 1e-300
    return design @ np.linalg.inv(gram + ridge * np.eye(len(gram)))
