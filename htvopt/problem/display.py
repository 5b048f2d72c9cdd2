"""A problem as mathematics, in plain text and in LaTeX."""

from htvopt.solvers.auto import plan
from htvopt.solvers.model import Model, Term


def as_text(model: Model, lam: float) -> str:
    sums, definitions, sizes = [], [], [f"c: {model.n:,} values"]
    for k, term in _numbered(model):
        weight = f"w{k}_m " if _is_weighted(term) else ""
        prediction = "c_m" if term.is_identity else f"(H{k} c)_m"
        sums.append(f"sum_m {weight}E{k}({prediction}, y{k}_m)")
        definitions.append(f"E{k}(p, y) = {term.loss.formula()[0]}   [{term.loss!r}]")
        forward = "identity" if term.is_identity else _size(term.H.shape, term.H.nnz)
        sizes.append(f"y{k}: {len(term.y):,} observations,  H{k}: {forward}")
    sections = {
        "minimise": ["  +  ".join([*sums, "lam ||L c||_1"])],
        "subject to": [constraint._text for constraint in model.constraints],
        "where": [*definitions, f"lam = {lam:g}"],
        "sizes": [*sizes, f"L: {_size(model.L.shape, model.L.nnz)}"],
        "auto solver": [_solvers(model)],
    }
    return "\n".join(
        f"{'' if number else title:<13}{line}"
        for title, lines in sections.items()
        for number, line in enumerate(lines)
    )


def as_latex(model: Model, lam: float) -> str:
    sums, definitions = [], []
    for k, term in _numbered(model):
        mark = f"^{{({k})}}" if k else ""
        weight = f"w{mark}_m " if _is_weighted(term) else ""
        prediction = "c_m" if term.is_identity else f"(H{mark} c)_m"
        sums.append(rf"\sum_{{m=1}}^{{{len(term.y)}}} {weight}E{mark}({prediction}, y{mark}_m)")
        definitions.append(f"E{mark}(p, y) = {term.loss.formula()[1]}")
    shape = rf"{model.L.shape[0]} \times {model.n}"
    definitions.append(rf"\lambda = \text{{{lam:g}}}, \quad L \in \mathbb{{R}}^{{{shape}}}")
    sections = {
        rf"\min_{{c \in \mathbb{{R}}^{{{model.n}}}}}": [" + ".join([*sums, r"\lambda \|L c\|_1"])],
        r"\text{subject to}": [constraint._latex for constraint in model.constraints],
        r"\text{where}": definitions,
        r"\text{auto solver}": [rf"\text{{{_solvers(model).replace('_', ' ')}}}"],
    }
    rows = [
        rf"{'' if number else title} \quad & {line}"
        for title, lines in sections.items()
        for number, line in enumerate(lines)
    ]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def _numbered(model: Model) -> list[tuple[str, Term]]:
    several = len(model.terms) > 1
    return [(str(k) if several else "", term) for k, term in enumerate(model.terms, start=1)]


def _is_weighted(term: Term) -> bool:
    return bool((term.weights != 1).any())


def _size(shape: tuple[int, int], nnz: int) -> str:
    return f"{shape[0]:,} x {shape[1]:,} with {nnz:,} non-zeros"


def _solvers(model: Model) -> str:
    first, *later = plan(model)
    return f"{first}, then {later[0]} if that is cheaper" if later else first
