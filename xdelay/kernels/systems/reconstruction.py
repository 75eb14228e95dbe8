"""The noisy, delay-coupled systems of Schumacher et al. (2015), step by step."""

import numpy as np

from xdelay.kernels.compilation import kernel

LORENZ_ROESSLER, ROESSLER_LORENZ, MACKEY_GLASS = range(3)
STEP = 0.001
FEEDBACK_STEPS = 2000  # Mackey-Glass's own delay.


@kernel
def iterate_maps(
    series: np.ndarray, forcing: np.ndarray, start: int, couplings: np.ndarray, delays: np.ndarray
) -> None:
    """Fill `series` from `start` on. Each map's coupling and delay are those of its input."""
    for t in range(start, series.shape[1]):
        for own in range(2):
            before, other = series[own, t - 1], series[1 - own, t - delays[own]]
            mixed = (1 - couplings[own]) * 3.8 * before * (1 - before) + couplings[own] * other
            series[own, t] = mixed + forcing[own, t]


@kernel
def advance_flows(
    system: int,
    state: np.ndarray,
    past: np.ndarray,
    now: int,
    kicks: np.ndarray,
    couplings: np.ndarray,
    delays: np.ndarray,
    series: np.ndarray,
) -> None:
    """Take Euler-Maruyama steps from step `now` on, and write each subsystem's sum to `series`.

    `state` is (subsystem, 3), `kicks` is (sample, step, subsystem), and `past` is a ring of the
    coordinate through which each subsystem acts.
    """
    size, acting = past.shape[1], 1 if system == ROESSLER_LORENZ else 0
    for sample in range(kicks.shape[0]):
        for step in range(kicks.shape[1]):
            for own in range(2):
                past[own, now % size] = state[own, acting]
            for own in range(2):
                a, b, c = state[own, 0], state[own, 1], state[own, 2]
                drive = couplings[own] * past[1 - own, (now - delays[own]) % size]
                if system == MACKEY_GLASS:
                    late = past[own, (now - FEEDBACK_STEPS) % size]
                    da, db, dc = 2 * late / (1 + late**10) - a, 0.0, 0.0
                elif (system == LORENZ_ROESSLER) == (own == 0):
                    da, db, dc = 10 * (b - a), 28 * a - b - a * c, a * b - 8 * c / 3
                else:
                    pace = 6.0 if system == ROESSLER_LORENZ else 1.0
                    da, db, dc = -pace * (b + c), pace * (a + 0.2 * b), pace * (0.2 + c * (a - 5.7))
                state[own, 0] = a + STEP * da + kicks[sample, step, own]
                state[own, 1] = b + STEP * db
                state[own, 2] = c + STEP * dc
                state[own, acting] += STEP * drive
            now += 1
        for own in range(2):
            series[own, sample] = state[own, 0] + state[own, 1] + state[own, 2]
