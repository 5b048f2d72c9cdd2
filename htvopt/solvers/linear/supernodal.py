"""A left-looking supernodal Cholesky factorisation of A' D A, on all cores.

Each panel in turn is assembled from the rows of A, has the products of earlier panels subtracted,
and is factored as a dense block. Branches of the elimination tree are independent, and go to
different threads. The panels above them, the trunk, overlap as in a pipeline. Every sum is taken
in a fixed order, so the digits do not depend on the threads.

References:
    Ng and Peyton (1993), Block sparse Cholesky algorithms on advanced uniprocessor computers.
"""

import sys
from functools import partial
from threading import Event

import numpy as np
from scipy import sparse

from htvopt._arrays import Floats, Indices, Sparse
from htvopt.solvers.linear import blocks, threads
from htvopt.solvers.linear.graph import Graph
from htvopt.solvers.linear.kernels import Csr
from htvopt.solvers.linear.memory import check_memory
from htvopt.solvers.linear.panels import Layout

_BRANCHES = 16  # about this many keep a few threads evenly busy, and leave the trunk small
_LEAST_BRANCH = 2e6  # the cost of a millisecond or two, beside which waking a thread is cheap
_FLOPS_PER_COST = 30  # that BLAS does in the time of one product with an entry of a sparse matrix
_BYTES_PER_ENTRY = 9  # of the factor, with its share of the indices
_BYTES_PER_NONZERO = 100  # of A, for the copies and the vectors of an iteration
_CACHED = 200_000  # entries of A that stay in the cache, in whatever order they are read
_LAST_STAGE = sys.maxsize


class Supernodal:
    def __init__(self, A: Sparse) -> None:
        layout = Layout(Graph.of(A))
        entries = int(layout.heights @ layout.widths)
        check_memory(_BYTES_PER_ENTRY * entries + _BYTES_PER_NONZERO * A.nnz)
        costs = _costs(layout)
        self.cost = float(costs.sum())
        self._order, self._position = layout.order, np.empty_like(layout.order)
        self._position[layout.order] = np.arange(A.shape[1])
        self._branches, self._is_trunk = _partition(costs, layout.eldest)
        self._trunk = np.flatnonzero(self._is_trunk)
        self._trunk_columns = np.flatnonzero(self._is_trunk[layout.panel_of])
        self._panels = layout.panels()
        self._updates = layout.updates(self._panels, late=self._is_trunk)
        self._F = np.empty(entries)

        columns = self._position.astype(A.indices.dtype)[A.indices]
        A = sparse.csr_array((A.data.copy(), columns, A.indptr.copy()), A.shape)
        A.sum_duplicates()  # which also sorts each row
        self._row_order: Indices | slice = slice(None)
        if (
            A.nnz > _CACHED
        ):  # assembly goes by columns, so rows that begin alike should lie together
            m, firsts = A.shape[0], A.indices.take(A.indptr[:-1], mode="clip").astype(np.intp)
            self._row_order = np.sort(firsts * m + np.arange(m)) % m  # a quicker stable argsort
            A = A[self._row_order]
        self._matrix = Csr.of(A), blocks.Visits.of(A)

    def factor(self, D: Floats, shift: float) -> bool:
        """Factor A' D A, its diagonal times 1 + shift, and say if that is positive definite."""
        fixed = self._F, self._panels, self._updates, *self._matrix, D[self._row_order], shift
        work, n = partial(blocks.factor, *fixed), len(self._order)
        done = {s: Event() for s in self._trunk.tolist()}

        def branch(run: Indices) -> bool:
            return work(blocks.Scratch.of(n), (run[0], run[-1] + 1), (0, _LAST_STAGE))

        def trunk(s: int) -> bool:
            """Do all that can be done before waiting for a panel that is still in hand."""
            try:
                stages, begun = partial(work, blocks.Scratch.of(n), (s, s + 1)), 0
                sources = self._updates.source[slice(*self._updates.starts[s : s + 2])]
                for k in np.flatnonzero(self._is_trunk[sources]).tolist():
                    if not done[sources[k]].is_set():
                        stages((begun, k + 1))
                        begun = k + 1
                        done[sources[k]].wait()
                return stages((begun, _LAST_STAGE))
            finally:
                done[s].set()

        with threads.serial_blas():
            try:
                return all(threads.each(branch, self._branches)) and all(
                    threads.each(trunk, [*done])
                )
            finally:  # after Ctrl-C, no thread may wait for a panel that nobody has taken
                for event in done.values():
                    event.set()

    def solve(self, b: Floats) -> Floats:
        x, shared = b[self._order], self._trunk_columns
        starts, rows = self._panels.starts, self._panels.rows

        def substitute(which: Indices, forward: bool = False, x: Floats = x) -> None:
            blocks.substitute(self._F, self._panels, which, forward, x, np.empty(len(x)))

        def forward(run: Indices) -> Floats:
            """All branches subtract from the trunk, so each works in a vector of its own."""
            own, last = np.empty(len(x)), run[-1]
            columns = slice(rows[starts[run[0]]], rows[starts[last]] + self._panels.widths[last])
            own[columns], own[shared] = x[columns], 0.0
            substitute(run, True, own)
            x[columns] = own[columns]
            return own[shared]

        if len(self._branches) == 1 and not len(shared):
            substitute(self._branches[0], forward=True)
        else:
            x[shared] += sum(threads.each(forward, self._branches))
            substitute(self._trunk, forward=True)
            substitute(self._trunk)
        threads.each(substitute, self._branches)
        return x[self._position]


def _costs(layout: Layout) -> Floats:
    """Of each panel, in products with an entry of a sparse matrix: moving data, and BLAS."""
    heights, widths = layout.heights.astype(float), layout.widths
    flops = widths * (heights - widths / 2) ** 2
    return heights * (heights + 5 * widths) / 2 + flops / _FLOPS_PER_COST


def _partition(costs: Floats, eldest: np.ndarray) -> tuple[list[Indices], np.ndarray]:
    """Runs of panels that need no others, the dearest first; and which panels are left over."""
    before = np.append(0.0, np.cumsum(costs))
    if before[-1] < 2 * _LEAST_BRANCH:
        return [np.arange(len(costs))], np.zeros(len(costs), dtype=bool)
    share = max(before[-1] / _BRANCHES, _LEAST_BRANCH)
    is_trunk = before[1:] - before[eldest] > share
    runs, end = [], len(costs)
    while end > 0:
        begin = end
        while begin > 0 and not is_trunk[begin - 1] and before[end] - before[begin] < share / 2:
            begin = int(eldest[begin - 1])
        if begin < end:
            runs.append(np.arange(begin, end))
        end = min(begin, end - 1)
    return sorted(runs, key=lambda run: -costs[run].sum()), is_trunk
