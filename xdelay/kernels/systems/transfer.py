"""Iterating the two-way logistic maps, and integrating networks of Lorenz systems."""

import numpy as np

from xdelay.kernels.compilation import kernel

STEP = 0.005


@kernel
def iterate_two_way(series: np.ndarray) -> None:
    """Fill `series` (2, time) in place, from its first five samples on."""
    for t in range(5, series.shape[1]):
        x = (0.2 * series[1, t - 5] + 0.8 * series[0, t - 1]) % 1.0
        y = (0.5 * series[0, t - 2] + 0.5 * series[1, t - 1]) % 1.0
        series[0, t], series[1, t] = 4 * x * (1 - x), 4 * y * (1 - y)


@kernel
def integrate_lorenz(
    state: np.ndarray, links: np.ndarray, coupling: float, observed: np.ndarray
) -> None:
    """Fill `observed` (node, step) with V at each fourth-order Runge-Kutta step.

    `state` is (node, 3), and each row of `links` is a source, a target and a delay in steps.
    """
    n_nodes = len(state)
    drive = np.zeros((n_nodes, 3))  # At the start, the middle and the end of a step.
    for step in range(observed.shape[1]):
        for node in range(n_nodes):
            observed[node, step] = state[node, 1]
            drive[node, 0] = drive[node, 1] = drive[node, 2] = 0.0
        for link in range(len(links)):
            source, target, then = links[link, 0], links[link, 1], step - links[link, 2]
            if then >= 0:
                early, late = observed[source, then], observed[source, then + 1]
                drive[target, 0] += coupling * early**2
                drive[target, 1] += coupling * ((early + late) / 2) ** 2
                drive[target, 2] += coupling * late**2
        for node in range(n_nodes):
            u0, v0, w0 = state[node, 0], state[node, 1], state[node, 2]
            du = dv = dw = 0.0
            for stage in range(4):
                moment = (stage + 1) // 2
                ahead, weight = moment * STEP / 2, STEP / 3 if moment == 1 else STEP / 6
                u, v, w = u0 + ahead * du, v0 + ahead * dv, w0 + ahead * dw
                du, dv, dw = 10 * (v - u), u * (28 - w) - v + drive[node, moment], u * v - 8 / 3 * w
                state[node, 0] += weight * du
                state[node, 1] += weight * dv
                state[node, 2] += weight * dw
