"""The layout of a sparse Cholesky factor, as panels: runs of columns that share their rows.

A panel is stored as a dense block, so that BLAS can work on it. Its rows are its own columns, and
then its border: the later columns to which they are joined.

References:
    Ashcraft and Grimes (1989), The influence of relaxed supernode partitions on the multifrontal
    method.
"""

from typing import NamedTuple

import numpy as np

from htvopt._arrays import Indices
from htvopt.solvers.linear import ordering
from htvopt.solvers.linear.graph import Adjacency
from htvopt.solvers.linear.kernels import Counts, lean_kernel

WIDEST = 128  # wide enough for BLAS's full speed, and narrow enough to share a separator out
# A panel joins its parent if that stores no more zeros than this, and this for each row of its
# border. They cost about as much as its calls to BLAS and its scattering of results would.
_FREE_ZEROS, _FREE_ZEROS_PER_ROW = 60, 2


class Panels(NamedTuple):
    """Panel s has the rows `rows[starts[s] : starts[s + 1]]`, in rising order."""

    widths: Indices
    starts: Indices
    rows: Counts
    offsets: Indices  # where its block begins among the factor's entries


class Updates(NamedTuple):
    """For each panel, the earlier ones whose rows `low:high` are among its columns."""

    starts: Indices
    source: Indices
    low: Indices
    high: Indices


class PanelLayout:
    """The order of the columns and the sizes of the panels; enough to foresee time and memory."""

    def __init__(self, graph: Adjacency) -> None:
        n = len(graph.column)
        tree = ordering.eliminate(graph)
        position, head, end, size = np.zeros((4, n + 1), dtype=np.uint32)
        _arrange(*tree, position, head, end, size)
        order = np.empty(n, dtype=np.uint32)
        order[position[:n]] = np.arange(n)
        self.order = graph.column[order].astype(np.intp)
        self._graph = graph.starts, graph.neighbours, order, position

        # A node that is too wide becomes a chain of panels.
        nodes = np.flatnonzero(tree.width)
        nodes = nodes[np.argsort(end[nodes])]
        widths = tree.width[nodes].astype(np.intp)
        parts = -(-widths // WIDEST)
        first_part = np.zeros(n + 1, dtype=np.intp)
        first_part[nodes] = np.cumsum(parts) - parts
        node = np.repeat(np.arange(len(nodes)), parts)
        part = np.arange(len(node)) - first_part[nodes][node]
        first = (end[nodes] - widths)[node] + part * widths[node] // parts[node]
        self._parent = np.arange(1, len(node) + 1, dtype=np.uint32)
        self._parent[first_part[nodes] + parts - 1] = first_part[head[tree.parent[nodes]]]

        self.widths = np.diff(first, append=n)
        self.panel_of = np.repeat(np.arange(len(node), dtype=np.uint32), self.widths)
        # A panel's descendants are all the panels from its eldest up to itself.
        self.eldest = self.panel_of[end[nodes] - size[nodes]][node]
        self.heights = np.zeros(len(node), dtype=np.intp)
        self._list_rows(self.heights, np.empty(0, dtype=np.uint32))

    def panels(self) -> Panels:
        starts = np.append(0, np.cumsum(self.heights))
        rows = np.empty(starts[-1], dtype=np.uint32)
        self._list_rows(starts[:-1].copy(), rows)
        return Panels(
            self.widths, starts, rows, np.append(0, np.cumsum(self.heights * self.widths))
        )

    def updates(self, panels: Panels, late: np.ndarray) -> Updates:
        """Sources are listed in order, but those that are marked `late` after all others."""
        target = self.panel_of[panels.rows]
        changes = np.ones(len(target) + 1, dtype=bool)
        changes[1:-1] = target[1:] != target[:-1]
        changes[panels.starts] = True
        edges = np.flatnonzero(changes)
        source = np.searchsorted(panels.starts, edges[:-1], "right") - 1
        target = target[edges[:-1]]
        runs = np.flatnonzero(source != target)
        runs = runs[np.argsort(2 * target[runs] + late[source[runs]], kind="stable")]
        source, base = source[runs], panels.starts[source[runs]]
        starts = np.searchsorted(target[runs], np.arange(len(panels.starts)))
        return Updates(starts, source, edges[runs] - base, edges[runs + 1] - base)

    def _list_rows(self, cursor: Indices, rows: Counts) -> None:
        seen = np.full(len(cursor), len(self.order), dtype=np.uint32)
        _list_rows(*self._graph, self.panel_of, self._parent, seen, cursor, rows)


@lean_kernel
def _arrange(
    sequence: Counts,
    parent: Counts,
    width: Counts,
    border: Counts,
    position: Counts,
    head: Counts,
    end: Counts,
    size: Counts,
) -> None:
    """Merge small nodes into their parents, and number the columns so that subtrees are runs.

    A node that stays has its own columns just before `end`, and its descendants' before those.
    `head` names the node in which each vertex ends up.
    """
    n = len(sequence)
    for v in sequence:
        above = parent[v]
        size[v] += 1
        size[above] += size[v]
        zeros = width[v] * (1.0 * width[above] + border[above] - border[v])
        if above < n and zeros <= _FREE_ZEROS + _FREE_ZEROS_PER_ROW * border[v]:
            width[above] += width[v]
            width[v] = 0
    # From the root down. Until all is placed, `end` and `border` are where the next ones go.
    head[n], end[n], border[n] = n, n, n - width[n]
    for i in range(n - 1, -1, -1):
        v = sequence[i]
        node = head[parent[v]]
        if width[v]:
            end[v], border[v] = border[node], border[node] - width[v]
            border[node] -= size[v]
            node = v
        end[node] -= 1
        head[v], position[v] = node, end[node]
    for v in range(n + 1):
        end[v] += width[v]


@lean_kernel
def _list_rows(
    starts: Indices,
    neighbours: Counts,
    order: Counts,
    position: Counts,
    panel_of: Counts,
    parent: Counts,
    seen: Counts,
    cursor: Indices,
    rows: Counts,
) -> None:
    """Row k lies in the panels on the paths from its earlier neighbours up to its own.

    Advances each panel's `cursor` by its height, and writes its rows there if `rows` has room.
    """
    for k in range(len(order)):
        v = order[k]
        for p in range(starts[v] - 1, starts[v + 1]):  # first the diagonal, where the paths end
            j = k if p < starts[v] else position[neighbours[p]]
            s = panel_of[min(j, k)]
            while seen[s] != k:
                seen[s] = k
                if len(rows):
                    rows[cursor[s]] = k
                cursor[s] += 1
                if j < k:
                    s = parent[s]
