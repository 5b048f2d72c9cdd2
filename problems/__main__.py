"""List the catalogue, or state, solve and cross-check one of its problems."""

import argparse
import difflib
import sys
from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy.sparse.linalg import LinearOperator

import htvopt as ho
from problems import CATALOGUE, Case

# Distance is the square root of what the solver minimises, so it needs a far tighter tolerance.
_QP_TOLERANCE = 1e-12
_PROJECTION_TOLERANCE = 1e-5


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 after a listing or an agreement, and 1 after a disagreement."""
    parser = argparse.ArgumentParser(prog="python -m problems", description=__doc__)
    parser.add_argument("name", nargs="?", help="the problem to solve; leave it out to list them")
    name = parser.parse_args(arguments).name
    if name is None:
        width = max(map(len, CATALOGUE))
        for known, module in CATALOGUE.items():
            summary = str(module.__doc__).splitlines()[0]
            print(f"{known:{width}}  {summary}")
        return 0
    if name not in CATALOGUE:
        hint = "".join(f" Did you mean {n}?" for n in difflib.get_close_matches(name, CATALOGUE, 1))
        parser.error(f"no problem is named {name!r}.{hint} Choose from: {', '.join(CATALOGUE)}.")
    case = CATALOGUE[name].build()
    print(CATALOGUE[name].__doc__, case.mesh, sep="\n")
    check = _check_fit if isinstance(case.problem, ho.Problem) else _check_projection
    return 0 if check(case) else 1


def _check_fit(case: Case[ho.Problem]) -> bool:
    print(case.problem, end="\n\n")
    solution = case.problem.solve()
    error = np.sqrt(np.mean((solution.c - case.truth) ** 2))
    print(solution)
    print(f"RMS error at the vertices: {error:.3g}; the truth's spread: {case.truth.std():.3g}\n")
    H = case.problem.H
    if isinstance(H, LinearOperator):  # CVXPY needs the entries, which a small one can give
        matrix = case.problem.replace(H=H @ np.eye(H.shape[1]))
        report = ho.crosscheck(matrix, ["primal_dual", "clarabel"])
    else:
        report = ho.crosscheck(case.problem)
    print(report)
    return report.agree


def _check_projection(case: Case[cp.Problem]) -> bool:
    case.problem.solve(solver="CLARABEL", tol_gap_abs=_QP_TOLERANCE, tol_gap_rel=_QP_TOLERANCE)
    difference = np.abs(case.problem.var_dict["projection"].value - case.truth).max()
    agree = bool(difference <= _PROJECTION_TOLERANCE)
    print(f"{len(case.X)} points, objective {case.problem.value:.9g}")
    verdict = "AGREE" if agree else "DISAGREE"
    print(f"{verdict}: CLARABEL and Mesh.project differ by at most {difference:.1e}.")
    return agree


if __name__ == "__main__":
    sys.exit(main())
