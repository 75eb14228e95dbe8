"""Iterating the delay-coupled logistic maps, and integrating the two pairs of flows."""

import numpy as np

from xdelay.kernels.compilation import kernel


@kernel
def iterate_logistic(
    series: np.ndarray, history: int, c_xy: float, c_yx: float, delay_x: int, delay_y: int
) -> None:
    """Fill `series` (2, time) in place, from its first `history` samples on."""
    for i in range(history, series.shape[1]):
        x = (c_yx * series[1, i - 1 - delay_y] + (1 - c_yx) * series[0, i - 1]) % 1.0
        y = (c_xy * series[0, i - 1 - delay_x] + (1 - c_xy) * series[1, i - 1]) % 1.0
        series[0, i] = 3.9999 * x * (1 - x)
        series[1, i] = 3.9998 * y * (1 - y)


@kernel
def integrate_flows(
    state: np.ndarray,
    roessler: bool,
    coupling: float,
    r_driver: float,
    r_response: float,
    discard: int,
    series: np.ndarray,
) -> None:
    """Fill `series` (2, time) with every sixth fourth-order Runge-Kutta step of 0.005.

    `state` is (x, y, z) of the driver, then of the driven Lorenz system. With a Roessler driver
    the y components are observed, with a Lorenz driver the x components.
    """
    step, observed = 0.005, 1 if roessler else 0
    slope, total = np.zeros(6), np.zeros(6)
    for sample in range(-discard, series.shape[1]):
        for _ in range(6):
            for stage in range(4):
                ahead = 0.0 if stage == 0 else step if stage == 3 else step / 2
                x1, y1 = state[0] + ahead * slope[0], state[1] + ahead * slope[1]
                z1, x2 = state[2] + ahead * slope[2], state[3] + ahead * slope[3]
                y2, z2 = state[4] + ahead * slope[4], state[5] + ahead * slope[5]
                slope[3] = 10 * (y2 - x2)
                slope[4] = r_response * x2 - y2 - x2 * z2
                slope[5] = x2 * y2 - 8 / 3 * z2
                if roessler:
                    slope[0] = -6 * (y1 + z1)
                    slope[1] = 6 * (x1 + 0.2 * y1)
                    slope[2] = 6 * (0.2 + z1 * (x1 - 5.7))
                    slope[4] += coupling * y1 * y1
                else:
                    slope[0] = 10 * (y1 - x1)
                    slope[1] = r_driver * x1 - y1 - x1 * z1
                    slope[2] = x1 * y1 - 8 / 3 * z1
                    slope[3] += coupling * (x1 - x2)
                for k in range(6):
                    total[k] += slope[k] if stage == 0 or stage == 3 else 2 * slope[k]
            for k in range(6):
                state[k] += step / 6 * total[k]
                total[k] = 0.0
        if sample >= 0:
            series[0, sample], series[1, sample] = state[observed], state[3 + observed]
