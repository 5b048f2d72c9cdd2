"""How many vertices the data support, and ways out of a local optimum at that size."""

import numpy as np

from htvopt.estimators.knots.descent import Descent
from htvopt.estimators.knots.objective import Score
from htvopt.estimators.knots.surface import Surface

# The score is a ragged function of the size, so the search goes on past the best size so far:
# by this factor, and by this many vertices more.
_OVERSHOOT, _LEEWAY = 1.5, 20
_SHAKE, _LEAST_SHAKE = 0.3, 3  # the share, and the number, of vertices that one shake adds
_PATIENCE, _ROWS_PER_SHAKE = 10, 20  # shakes in a row that gain nothing; few rows need fewer
_WORTH_A_SHAKE = 2.0  # on the scale of chi-squared
# Shaking ends when the sizes of the shaken meshes add up to this; but even a large one gets a few.
_SHAKEN_VERTICES, _FEWEST_SHAKES = 900, 5
_NOISE_GAIN = 6.0  # the chi-squared that a further vertex gains from noise alone
# The ratio of `has_elbow` is 5 to 40 on curved surfaces and terrain, and 50 to 500 on roofs.
_ELBOW = 45.0
_TOO_FEW_TO_CURVE = 10  # vertices


class _Best:
    """The surface with the best score among those offered, if its size is in a range."""

    def __init__(self, descent: Descent, surface: Surface, sizes: range) -> None:
        self._descent, self._sizes = descent, sizes
        self.surface, self.score = surface, descent.score(surface)

    def offer(self, surface: Surface) -> None:
        if surface.size in self._sizes:
            score = self._descent.score(surface)
            if self._descent.objective.lead(score, self.score) > 0:
                self.surface, self.score = surface, score


def supported(descent: Descent, start: Surface, plane: Surface, most: int, enough: int) -> Surface:
    """The best surface of at most `most` vertices, found by growing `start` and then pruning it.

    If the data support more than `enough` vertices, it has just so many.
    """
    best = _Best(descent, plane, range(plane.size, most + 1))
    best.offer(surface := start)
    peak = max(min(int(_OVERSHOOT * enough), most), start.size)
    for surface in descent.stages(start, peak):
        best.offer(surface)
        if surface.size > _OVERSHOOT * max(best.surface.size, start.size / 2) + _LEEWAY:
            break
    if best.surface.size < enough:
        for fewer in descent.stages(surface, plane.size):
            best.offer(fewer)
            if _OVERSHOOT * fewer.size + _LEEWAY < best.surface.size:
                break
    return descent.resize(best.surface, min(best.surface.size, enough))


def shaken(descent: Descent, surface: Surface, sizes: range) -> Surface:
    """The best surface of these sizes that is met by inserting vertices and removing others."""
    best = _Best(descent, descent.settle(surface), sizes)
    failures = spent = 0
    patience = min(_PATIENCE, 1 + descent.objective.count // _ROWS_PER_SHAKE)
    while failures < patience and spent < max(_SHAKEN_VERTICES, _FEWEST_SHAKES * surface.size):
        before, n = best.score, best.surface.size
        extra = max(int(_SHAKE * n), _LEAST_SHAKE)
        trial = descent.jolt(best.surface) if failures % 2 else best.surface
        for size in (n + extra, max(n - extra // 2 - 1, sizes.start)):
            for trial in descent.stages(trial, size):  # noqa: B020
                best.offer(trial)
        best.offer(descent.settle(best.surface))
        gained = descent.objective.lead(best.score, before) > _WORTH_A_SHAKE
        failures, spent = 0 if gained else failures + 1, spent + n
    return best.surface


def pruned(descent: Descent, surface: Surface) -> Surface:
    """The best surface that is met while removing a few vertices."""
    corners = surface.topology.n_corners
    best = _Best(descent, surface, range(corners, surface.size))
    for fewer in descent.stages(surface, max(surface.size - corners, corners)):
        best.offer(fewer)
    return best.surface


def has_elbow(descent: Descent, surface: Surface) -> bool:
    """Whether a third of the vertices would lose far more than half as many again would gain.

    That is the mark of data that lie on planes. On a curved surface the loss falls steadily with
    the vertices (compare the parametricness index of Liu and Yang, 2011).
    """
    n = surface.size
    if n < _TOO_FEW_TO_CURVE:
        return True
    sizes = max(n // 3, surface.topology.n_corners), n, n + n // 2
    scores: list[Score] = [descent.score(descent.resize(surface, size)) for size in sizes]
    lost, gained = map(descent.objective.evidence, scores[1:], scores[:-1])
    return bool(lost > _ELBOW * np.maximum(gained, _NOISE_GAIN * (n // 2)))
