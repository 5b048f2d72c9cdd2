"""A problem as mathematics, in plain text and in LaTeX."""

from collections.abc import Iterator, Sequence

from htvopt.constraints.base import Constraint, constraint_formula
from htvopt.losses.base import is_built_in
from htvopt.penalties import Penalty, penalty_formula
from htvopt.solvers.auto import Auto, plan
from htvopt.solvers.interior_point.engine import InteriorPointEngine
from htvopt.terms.misfits import ConicMisfit, Misfit
from htvopt.terms.model import Model
from htvopt.terms.rows import Rows


def as_text(
    model: Model,
    solved: Model,
    lam: float,
    penalties: Sequence[Penalty],
    constraints: Sequence[Constraint],
) -> str:
    """`model` is the problem as it was stated, and `solved` has any covariates in it."""
    sums, definitions, sizes = [], [], [f"c: {model.n:,} values"]
    if count := len(solved.covariate_units):
        sizes.append(f"b: {count:,} free coefficients of the covariates Z")
    for k, term in _numbered(model):
        weight = f"w{k}_m " if _is_weighted(term) else ""
        vector, prediction = _prediction(term, k, bool(count) and term is model.observations[0])
        whole = f"E{k}({vector}, y{k})"
        each = f"sum_m {weight}E{k}({prediction}, y{k}_m)"
        sums.append(each if term.is_known else whole)
        definitions.append(f"E{k}(p, y) = {term.loss.formula()[0]}   [{term.loss!r}]")
        forward = "identity" if term.rows.is_identity else _size(term.rows)
        sizes.append(f"y{k}: {len(term.y):,} observations,  H{k}: {forward}")
    if len(model.L):
        sums.append("lam ||L c||_1")
        definitions.append(f"lam = {lam:g}")
        sizes.append(f"L: {_size(model.L)}")
    further = []
    for j, (penalty, stated) in enumerate(zip(penalties, model.penalties, strict=True), start=1):
        further.append("+  " + penalty_formula(penalty, f"A{j}", f"a{j}")[0])
        if stated.is_known:
            sizes.append(f"A{j}: {'identity' if stated.rows.is_identity else _size(stated.rows)}")
    sections = {
        "minimise": ["  +  ".join(sums), *further],
        "subject to": [constraint_formula(constraint)[0] for constraint in constraints],
        "where": definitions,
        "sizes": sizes,
        "structure": list(_reasons(solved)),
        "auto solver": [_solvers(solved)],
    }
    return "\n".join(
        f"{'' if number else title:<13}{line}"
        for title, lines in sections.items()
        for number, line in enumerate(lines)
    )


def as_latex(
    model: Model,
    solved: Model,
    lam: float,
    penalties: Sequence[Penalty],
    constraints: Sequence[Constraint],
) -> str:
    sums, definitions, count = [], [], len(solved.covariate_units)
    also = rf",\ b \in \mathbb{{R}}^{{{count}}}" if count else ""
    for k, term in _numbered(model):
        mark = f"^{{({k})}}" if k else ""
        weight = f"w{mark}_m " if _is_weighted(term) else ""
        vector, prediction = _prediction(term, mark, bool(count) and term is model.observations[0])
        whole = f"E{mark}({vector}, y{mark})"
        each = rf"\sum_{{m=1}}^{{{len(term.y)}}} {weight}E{mark}({prediction}, y{mark}_m)"
        sums.append(each if term.is_known else whole)
        definitions.append(f"E{mark}(p, y) = {term.loss.formula()[1]}")
    if len(model.L):
        shape = rf"{len(model.L)} \times {model.n}"
        definitions.append(rf"\lambda = \text{{{lam:g}}}, \quad L \in \mathbb{{R}}^{{{shape}}}")
        sums.append(r"\lambda \|L c\|_1")
    for number, penalty in enumerate(penalties, start=1):
        sums.append(penalty_formula(penalty, f"A^{{({number})}}", f"a^{{({number})}}")[1])
    sections = {
        rf"\min_{{c \in \mathbb{{R}}^{{{model.n}}}{also}}}": [" + ".join(sums)],
        r"\text{subject to}": [constraint_formula(constraint)[1] for constraint in constraints],
        r"\text{where}": definitions,
        r"\text{structure}": [rf"\text{{{line}}}" for line in _reasons(solved)],
        r"\text{auto solver}": [rf"\text{{{_solvers(solved).replace('_', ' ')}}}"],
    }
    rows = [
        rf"{'' if number else title} \quad & {line}"
        for title, lines in sections.items()
        for number, line in enumerate(lines)
    ]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def _numbered(model: Model) -> list[tuple[str, Misfit]]:
    several = len(model.observations) > 1
    return [(str(k) if several else "", term) for k, term in enumerate(model.observations, start=1)]


def _prediction(term: Misfit, mark: str, has_covariates: bool) -> tuple[str, str]:
    """The vector, and one entry of it."""
    vector = ("c" if term.rows.is_identity else f"H{mark} c") + " + Z b" * has_covariates
    return vector, "c_m" if vector == "c" else f"({vector})_m"


def _is_weighted(term: Misfit) -> bool:
    return bool((term.weights != 1).any())


def _size(rows: Rows) -> str:
    kind = f"with {rows.A.nnz:,} non-zeros" if rows.has_entries else "as a LinearOperator"
    return f"{len(rows):,} x {rows.shape[1]:,} {kind}"


def _solvers(model: Model) -> str:
    if objection := Auto.objection(model):
        return f"none, as {objection}"
    first, *later = plan(model)
    return f"{first}, then {later[0]} if that is cheaper" if later else first


def _reasons(model: Model) -> Iterator[str]:
    """Why each loss of the user's goes the way it does, and what else calls for CVXPY."""
    for k, term in _numbered(model):
        if isinstance(term, ConicMisfit):
            yield f"E{k} {term.obstacle}, so CVXPY solves the problem, without a gap"
        elif not is_built_in(type(term.loss)):
            yield f"E{k} is elementwise, so the native solvers and the gap apply to it"
    reason = InteriorPointEngine.objection(model)
    if reason and all(term.is_known for term in model.observations):
        yield f"the interior-point solver is passed over, as {reason}"
