"""Iterative amplitude-adjusted Fourier transform surrogates, in plain NumPy."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def iaaft(x: ArrayLike, rng: np.random.Generator, max_iterations: int = 100) -> NDArray[np.float64]:
    """A random series with exactly the values of `x` and nearly its power spectrum.

    From a random permutation, the Fourier amplitudes and the values of `x` are imposed in turn,
    until the order stops changing (Schreiber and Schmitz, Phys. Rev. Lett. 77, 635, 1996).
    `x` is one finite series.

    >>> x = np.sin(np.arange(64.0))
    >>> np.array_equal(np.sort(iaaft(x, np.random.default_rng(0))), np.sort(x))
    True
    """
    x = np.asarray(x, dtype=np.float64)
    values, amplitudes = np.sort(x), np.abs(np.fft.rfft(x))
    surrogate = rng.permutation(x)
    for _ in range(max_iterations):
        spectrum = np.fft.rfft(surrogate)
        size = np.abs(spectrum)
        phases = np.divide(spectrum, size, out=np.ones_like(spectrum), where=size > 0)
        previous, surrogate = surrogate, np.empty_like(x)
        surrogate[np.argsort(np.fft.irfft(amplitudes * phases, x.size))] = values
        if np.array_equal(surrogate, previous):
            break
    return surrogate
