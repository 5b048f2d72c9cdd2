"""A user's loss, declared with public names only, is as good as a built-in one."""

import cvxpy as cp
import numpy as np
import pytest

import htvopt as ho
from htvopt.losses import PiecewiseQuadratic, Shape, Smooth

RNG = np.random.default_rng(0)
MESH, X = ho.Mesh.regular([0, 0], [1, 1], 5), RNG.random((80, 2))
L, H = ho.operators.htv(MESH), ho.operators.sample(MESH, X)
REALS = np.sin(4 * X[:, 0]) + 0.3 * RNG.standard_t(3, 80)
COUNTS = RNG.poisson(np.exp(2 * X[:, 0])).astype(float)


class Counts(Smooth):
    link = "log"

    def expression(self, prediction, y):
        return cp.exp(prediction) - cp.multiply(y, prediction)

    def derivative(self, prediction, y):
        return np.exp(prediction) - y

    def curvature(self, prediction, y):
        return np.exp(prediction)


class Gamma(Smooth):
    link = "log"

    def expression(self, prediction, y):
        return cp.multiply(y, cp.exp(-prediction)) + prediction

    def derivative(self, prediction, y):
        return 1 - y * np.exp(-prediction)

    def curvature(self, prediction, y):
        return y * np.exp(-prediction)


class PseudoHuber(Smooth):
    def expression(self, prediction, y):
        return cp.norm(cp.vstack([np.ones(len(y)), y - prediction]), axis=0) - 1

    def derivative(self, prediction, y):
        return (prediction - y) / np.hypot(1, prediction - y)

    def curvature(self, prediction, y):
        return np.hypot(1, prediction - y) ** -3


class Quartic(Smooth):
    """Its curvature vanishes at the best prediction."""

    def expression(self, prediction, y):
        return cp.power(prediction - y, 4)

    def derivative(self, prediction, y):
        return 4 * (prediction - y) ** 3

    def curvature(self, prediction, y):
        return 12 * (prediction - y) ** 2


class Robust(PiecewiseQuadratic):
    def expression(self, prediction, y):
        return cp.huber(y - prediction, 0.3) / 2

    def shape(self, y):
        return Shape(-0.3, 0.3, rounding=1)


class SoftTube(PiecewiseQuadratic):
    def expression(self, prediction, y):
        return cp.pos(cp.abs(y - prediction) - 0.2) ** 2

    def shape(self, y):
        return Shape(-np.inf, np.inf, rounding=0.5, margin=0.2)


class SquaredHinge(PiecewiseQuadratic):
    classifies = True

    def expression(self, prediction, y):
        return cp.pos(1 - cp.multiply(y, prediction)) ** 2 / 2

    def shape(self, y):
        return Shape(np.where(y > 0, -np.inf, 0), np.where(y > 0, 0, np.inf), rounding=1)


class Relative(PiecewiseQuadratic):
    def expression(self, prediction, y):
        return cp.multiply(1 / y, cp.abs(y - prediction))

    def shape(self, y):
        return Shape(-1 / y, 1 / y)


CASES = [
    (Counts(), COUNTS),
    (Gamma(), np.exp(REALS)),
    (PseudoHuber(), REALS),
    (Quartic(), REALS),
    (Robust(), REALS),
    (SoftTube(), REALS),
    (SquaredHinge(), np.sign(REALS - 0.5)),
    (Relative(), np.exp(REALS)),
]


@pytest.mark.parametrize("solver", ["interior_point", "admm", "clarabel"])
@pytest.mark.parametrize("sampled", [True, False])
@pytest.mark.parametrize(("loss", "y"), CASES, ids=[repr(loss) for loss, _ in CASES])
def test_it_is_certified_at_the_optimum_of_its_expression(loss, y, sampled, solver):
    y, forward, c = (y, H, cp.Variable(25)) if sampled else (y[:25], np.eye(25), cp.Variable(25))
    stated = cp.sum(loss.expression(forward @ c, y)) + 0.05 * cp.norm1(L @ c)
    solution = ho.Problem(y, L, 0.05, forward, loss).solve(solver)
    assert solution.gap <= 1e-6
    assert solution.objective == pytest.approx(
        cp.Problem(cp.Minimize(stated)).solve("CLARABEL"), rel=2e-6
    )


@pytest.mark.parametrize("loss", [PseudoHuber(), Robust()])
def test_it_does_not_depend_on_the_origin(loss):
    plain = ho.Problem(REALS, L, 0.05, H, loss)
    assert plain.replace(y=REALS + 1e9).solve().objective == pytest.approx(
        plain.solve().objective, rel=2e-6
    )


@pytest.mark.parametrize(
    ("own", "twin", "y"), [(Counts(), "poisson", COUNTS), (Robust(), "huber:0.3", 5 * REALS)]
)
def test_an_estimator_predicts_as_with_the_built_in_twin(own, twin, y):
    ours, theirs = (ho.HTVRegressor(0.05, loss=loss).fit(X, y) for loss in (own, twin))
    assert ours.predict(X) == pytest.approx(theirs.predict(X), abs=1e-2)


def changed(kind, **members):
    return type("Mine", (kind,), members)()


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        (changed(Robust, shape=lambda self, y: Shape(-0.3, 0.31, 1)), "shape of the loss Mine"),
        (changed(Robust, shape=lambda self, y: Shape(-0.3, 0.3, 2)), "shape of the loss Mine"),
        (changed(Robust, shape=lambda self, y: Shape(0.3, -0.3, 1)), "lower <= 0 <= upper"),
        (changed(Robust, shape=lambda self, y: (-0.3, 0.3, 1)), "must be a losses.Shape"),
        (changed(Counts, derivative=lambda self, p, y: y - np.exp(p)), "derivative of the loss"),
        (changed(Counts, curvature=lambda self, p, y: 2 * np.exp(p)), "curvature of the loss"),
        (changed(Counts, slopes=lambda self, y: (-y - 1, np.inf)), "slopes of the loss"),
        (changed(Counts, fenchel_gap=lambda self, p, y, v: 0 * p), "fenchel_gap of the loss"),
        (changed(Counts, __call__=lambda self, p, y: np.exp(p)), "value of the loss"),
        (changed(Counts, link="probit"), "link of Mine"),
        (changed(Counts, link="identity", degree=2), "declares a degree"),
    ],
)
def test_a_declaration_that_disagrees_with_the_expression_is_caught(loss, message):
    with pytest.raises(ValueError, match=message):
        ho.Problem(COUNTS, L, 0.05, H, loss)


def test_a_dot_product_in_place_of_a_product_is_caught():
    slip = changed(Gamma, link="identity", expression=lambda self, p, y: y @ cp.exp(-p) + p)
    with pytest.raises(ValueError, match=r"cp\.multiply"):
        ho.Problem(1000 + COUNTS, L, 0.05, H, slip)


@pytest.mark.parametrize("scale", [1, 100, 1e4])
def test_a_right_loss_whose_formula_cancels_is_accepted(scale):
    linex = changed(
        Smooth,
        expression=lambda self, p, y: cp.exp((p - y) / scale) - (p - y) / scale - 1,
        derivative=lambda self, p, y: np.expm1((p - y) / scale) / scale,
        curvature=lambda self, p, y: np.exp((p - y) / scale) / scale**2,
    )
    assert ho.Problem(650 + scale * REALS / 10, L, 0.05 / scale, H, linex).solve().converged


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_custom_relative_error_has_no_units(unit):
    relative = ho.losses.Custom(Relative().expression)
    plain = ho.Problem(np.exp(REALS), L, 0.05, H, Relative())
    scaled = plain.replace(y=unit * plain.y, lam=0.05 / unit, loss=relative)
    assert scaled.solve().objective == pytest.approx(plain.solve().objective, rel=2e-6)
