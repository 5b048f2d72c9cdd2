"""Cut a factorisation into tasks for threads, by its structure alone.

Branches of the elimination tree are independent. The panels above them, the trunk, are taken in
stretches that overlap as in a pipeline.
"""

import numpy as np

from htvopt._arrays import Floats, Indices
from htvopt.solvers.linear.panels import PanelLayout, Updates

_BRANCHES = 16  # about this many keep a few threads evenly busy, and leave the trunk small
_LEAST_BRANCH = 2e6  # the cost of a millisecond or two, beside which waking a thread is cheap
_LEAST_STRETCH = 1e5  # a panel that costs less goes with its neighbours, as on a line
_FLOPS_PER_COST = 30  # that BLAS does in the time of one product with an entry of a sparse matrix


class Schedule:
    """Branches and stretches are arrays of panels. The dearest branch comes first."""

    def __init__(self, layout: PanelLayout) -> None:
        costs = _costs(layout)
        before = np.append(0.0, np.cumsum(costs))
        self.cost = float(before[-1])
        share = (
            max(self.cost / _BRANCHES, _LEAST_BRANCH) if self.cost > 2 * _LEAST_BRANCH else np.inf
        )
        self.is_trunk = before[1:] - before[layout.eldest] > share
        self.trunk, others = np.flatnonzero(self.is_trunk), np.flatnonzero(~self.is_trunk)

        # Whole subtrees are bundled by the cost of all that lies before their first panels.
        firsts = np.minimum.accumulate(layout.eldest[others][::-1])[::-1]
        bundles = np.append(0.0, np.cumsum(costs * ~self.is_trunk))[firsts] // (share / 2)
        branches = _cut(others, np.diff(bundles) > 0)
        self.branches = sorted(branches, key=lambda which: -costs[which].sum())
        is_dear = costs[self.trunk] >= _LEAST_STRETCH
        self.stretches = _cut(self.trunk, is_dear[1:] | is_dear[:-1])

    def waits(self, updates: Updates) -> list[list[tuple[int, int]]]:
        """For each stretch, in order: a stage, and an earlier stretch that must be done by then."""
        stretch_of = np.full(len(self.is_trunk), -1)
        waits = []
        for index, which in enumerate(self.stretches):
            stretch_of[which] = index
            if len(which) > 1:
                waits.append([(0, earlier) for earlier in range(index)])
            else:
                sources = updates.source[updates.starts[which[0]] : updates.starts[which[0] + 1]]
                earlier, places = np.unique(stretch_of[sources], return_index=True)
                pairs = zip(places.tolist(), earlier.tolist(), strict=True)
                waits.append([(place + 1, each) for place, each in pairs if each >= 0])
        return waits


def _costs(layout: PanelLayout) -> Floats:
    """Of each panel, in products with an entry of a sparse matrix: moving data, and BLAS."""
    heights, widths = layout.heights.astype(float), layout.widths
    flops = widths * (heights - widths / 2) ** 2
    return heights * (heights + 5 * widths) / 2 + flops / _FLOPS_PER_COST


def _cut(panels: Indices, between: np.ndarray) -> list[Indices]:
    return np.split(panels, np.flatnonzero(between) + 1) if len(panels) else []
