"""A left-looking supernodal Cholesky factorisation of A' D A, on all cores.

Each panel in turn is assembled from the rows of A, has the products of earlier panels subtracted,
and is factored as a dense block. Every sum is taken in a fixed order, so the digits do not depend
on the threads.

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
from htvopt.solvers.linear.cholesky import Cholesky
from htvopt.solvers.linear.graph import Adjacency
from htvopt.solvers.linear.kernels import Csr
from htvopt.solvers.linear.memory import check_memory
from htvopt.solvers.linear.panels import PanelLayout
from htvopt.solvers.linear.schedule import Schedule

_BYTES_PER_ENTRY = 9  # of the factor, with its share of the indices
_BYTES_PER_NONZERO = 100  # of A, for the copies and the vectors of an iteration
_SHARED_SOLVE = 1_500_000  # entries of the factor, from which threads speed up a solve
_LAST_STAGE = sys.maxsize


class Supernodal(Cholesky):
    def __init__(self, A: Sparse) -> None:
        layout = PanelLayout(Adjacency.of(A))
        entries = int(layout.heights @ layout.widths)
        check_memory(_BYTES_PER_ENTRY * entries + _BYTES_PER_NONZERO * A.nnz)
        self._schedule = schedule = Schedule(layout)
        self.cost = schedule.cost
        self._order, self._position = layout.order, np.empty_like(layout.order)
        self._position[layout.order] = np.arange(A.shape[1])
        self._trunk_columns = np.flatnonzero(schedule.is_trunk[layout.panel_of])
        self._panels = layout.panels()
        self._updates = layout.updates(self._panels, late=schedule.is_trunk)
        self._waits = schedule.waits(self._updates)
        self._F = np.empty(entries)

        columns = self._position.astype(A.indices.dtype)[A.indices]
        A = sparse.csr_array((A.data.copy(), columns, A.indptr.copy()), A.shape)
        A.sum_duplicates()  # which also sorts each row
        # Assembly goes by columns, so rows that begin alike should lie together in memory.
        m, firsts = A.shape[0], np.append(A.indices, 0)[A.indptr[:-1]].astype(np.intp)
        self._row_order = np.sort(firsts * m + np.arange(m)) % max(m, 1)  # a quicker stable argsort
        A = A[self._row_order]
        self._matrix = Csr.of(A), blocks.Visits.of(A)

    def factor(self, D: Floats, shift: float) -> bool:
        fixed = self._F, self._panels, self._updates, *self._matrix, D[self._row_order], shift
        work, n = partial(blocks.factor, *fixed), len(self._order)
        done, schedule = [Event() for _ in self._schedule.stretches], self._schedule

        def branch(which: Indices) -> bool:
            return work(blocks.Scratch.of(n), which, (0, _LAST_STAGE))

        def stretch(index: int) -> bool:
            """A single panel does all that it can before it waits for one that is still in hand."""
            try:
                which, begun = schedule.stretches[index], 0
                stages = partial(work, blocks.Scratch.of(n), which)
                for stage, earlier in self._waits[index]:
                    if not done[earlier].is_set():
                        stages((begun, stage))
                        begun = stage
                        done[earlier].wait()
                return stages((begun, _LAST_STAGE))
            finally:
                done[index].set()

        with threads.serial_blas():
            try:
                is_definite = all(threads.each(branch, schedule.branches))
                return is_definite and all(threads.each(stretch, range(len(done))))
            finally:  # after Ctrl-C, no thread may wait for a stretch that nobody has taken
                for event in done:
                    event.set()

    def solve(self, b: Floats) -> Floats:
        x, shared = b[self._order], self._trunk_columns
        starts, rows = self._panels.starts, self._panels.rows
        branches, trunk = self._schedule.branches, self._schedule.trunk

        def substitute(which: Indices, forward: bool = False, x: Floats = x) -> None:
            blocks.substitute(self._F, self._panels, which, forward, x, np.empty(len(x)))

        def forward(which: Indices) -> Floats:
            """All branches subtract from the trunk, so each works in a vector of its own."""
            own, last = np.empty(len(x)), which[-1]
            columns = slice(rows[starts[which[0]]], rows[starts[last]] + self._panels.widths[last])
            own[columns], own[shared] = x[columns], 0.0
            substitute(which, True, own)
            x[columns] = own[columns]
            return own[shared]

        if len(self._F) < _SHARED_SOLVE:
            branches, trunk = [], np.arange(len(self._panels.widths))
        else:
            given = x[shared]
            x[shared] = sum(threads.each(forward, branches), given)
        substitute(trunk, forward=True)
        substitute(trunk)
        threads.each(substitute, branches)
        return x[self._position]
