"""Where a loss wants its predictions, for the searches that must guess at their scale."""

import numpy as np

from htvopt._arrays import Floats
from htvopt._roots import find_roots
from htvopt.losses import Loss
from htvopt.terms.elementwise.graph import Graph
from htvopt.terms.elementwise.sources import graph_of_loss
from htvopt.terms.elementwise.tracing import NotElementwiseError


def undeclared_graph(loss: Loss, y: Floats) -> Graph | None:
    """That of an elementwise loss which, like a lambda, declares neither a link nor a degree."""
    if loss.link != "identity" or loss.degree is not None:
        return None
    try:
        return graph_of_loss(loss, y, np.ones(len(y)))
    except NotElementwiseError:
        return None


@np.errstate(all="ignore")
def predicts_y(loss: Loss, y: Floats) -> bool:
    """Whether the best prediction is about y, and not its logarithm or the like."""
    if (graph := undeclared_graph(loss, y)) is None:
        return loss.link == "identity"
    # The two must vary alike, and not only both be small.
    return bool(np.std(graph.centre - y) <= np.std(graph.centre) / 2 or not np.ptp(y))


@np.errstate(all="ignore")
def best_constant(graph: Graph, weights: Floats) -> float:
    """The one prediction for all rows that costs least, within the range of their own."""

    def slope(x: Floats, index: object) -> tuple[Floats, Floats]:
        jet = graph.jet(np.full(len(weights), x[0]))
        return np.array([weights @ jet.slope]), np.array([weights @ jet.curvature])

    lower, guess, upper = np.quantile(graph.centre, [[0.0], [0.5], [1.0]])
    return float(find_roots(slope, lower, upper, guess).root[0])
