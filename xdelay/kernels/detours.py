"""Searching a graph for a path without repeated nodes whose length lies in a given range.

That is NP-hard. But lengths are small integers, so a table of the lengths that *walks* can have
is cheap, and the depth-first search only takes steps that the table allows.
"""

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel

UNDECIDED = -1


@kernel
def find_detour(
    first_edge: NDArray[np.int64],
    heads: NDArray[np.int64],
    lengths: NDArray[np.int64],
    start: int,
    end: int,
    shortest: int,
    longest: int,
    budget: int,
    path: NDArray[np.int64],
) -> int:
    """The number of nodes between the ends of such a path, which are put in `path[1:]`.

    It is 0 if there is no path but a single edge, and UNDECIDED after `budget` steps. Node v's
    edges are those from `first_edge[v]` up to `first_edge[v + 1]`.
    """
    n_nodes = len(first_edge) - 1
    # Whether a walk from a node can finish in the range, if `longest - left` is already behind.
    finishes = np.zeros((longest + 1, n_nodes), np.bool_)
    useful = np.zeros(n_nodes, np.bool_)
    for left in range(longest + 1):
        finishes[left, end] = left <= longest - shortest
        changed = True
        while changed:  # More than once only with edges of length 0.
            changed = instant = False
            for node in range(n_nodes):
                if node in (start, end) or finishes[left, node]:
                    continue
                for edge in range(first_edge[node], first_edge[node + 1]):
                    instant |= lengths[edge] == 0
                    if lengths[edge] <= left and finishes[left - lengths[edge], heads[edge]]:
                        finishes[left, node] = useful[node] = changed = True
                        break
            changed &= instant

    # A path leaves each node at most once, which limits how long it can still become.
    widest, spare = np.zeros(n_nodes, np.int64), 0
    for node in range(n_nodes):
        for edge in range(first_edge[node], first_edge[node + 1]):
            onward = useful[heads[edge]] or heads[edge] == end
            if useful[node] and onward and lengths[edge] <= longest:
                widest[node] = max(widest[node], lengths[edge])
        spare += widest[node]

    visited = np.zeros(n_nodes, np.bool_)
    cursor, behind = np.zeros(n_nodes, np.int64), np.zeros(n_nodes, np.int64)
    depth, path[0], cursor[0] = 0, start, first_edge[start]
    while depth >= 0:
        node, edge = path[depth], cursor[depth]
        if edge == first_edge[node + 1]:
            visited[node] = False
            spare += widest[node]
            depth -= 1
            continue
        cursor[depth] += 1
        head, total = heads[edge], behind[depth] + lengths[edge]
        if total > longest or visited[head] or not finishes[longest - total, head]:
            continue
        if head == end:
            if depth > 0:
                return depth
        elif total + spare >= shortest:
            if (budget := budget - 1) < 0:
                return UNDECIDED
            depth += 1
            path[depth], cursor[depth], behind[depth] = head, first_edge[head], total
            visited[head] = True
            spare -= widest[head]
    return 0
