"""A program that was written against a release keeps working: its names, arguments and flags.

`released.json` records them. At a release, record again with `python tests/test_released.py`.
"""

import argparse
import inspect
import json
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import htvopt as ho

RECORD = Path(__file__).with_name("released.json")
PACKAGES = (
    "cli constraints estimators function geometry io io.tables losses metrics operators plot "
    "penalties problem solvers"
)
REQUIRED = "<required>"
# Defaults that now choose for the caller, and whose former value is among the choices.
WISER = {("HTVRegressorCV", "metric"): "'auto'", "plot --kind": "None"}
MADE_BY_US = {"htvopt.constraints.Constraint", "htvopt.io.tables.Chunk"}  # callers construct none


def public(names):
    return sorted(name for name in names if not name.startswith("_"))


def named_things():
    """Everything in an `__all__`, and what its classes define in the package, by dotted name."""
    things = {}
    for module in map(import_module, ["htvopt", *(f"htvopt.{name}" for name in PACKAGES.split())]):
        for name in module.__all__:
            thing = things[f"{module.__name__}.{name}"] = getattr(module, name)
            for owner in getattr(thing, "__mro__", ()):
                if owner.__module__.startswith("htvopt"):
                    for member in {*public(vars(owner)), *vars(owner).keys() & {"__call__"}}:
                        things[f"{module.__name__}.{name}.{member}"] = getattr(thing, member)
    return {name: thing for name, thing in things.items() if not name.endswith("_request")}


def signature(thing):
    """The arguments that may be given by position, in order, and every argument's default."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return None
    parameters = inspect.signature(thing).parameters.values()
    return {
        "positional": [p.name for p in parameters if p.kind <= p.VAR_POSITIONAL],
        "defaults": {
            p.name: REQUIRED if p.default is p.empty else repr(p.default)
            for p in parameters
            if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        },
    }


def bases():
    errors = [name for name in ho.__all__ if name.endswith(("Error", "Warning"))]
    return {name: [base.__name__ for base in getattr(ho, name).__mro__] for name in errors}


def attributes():
    """What the objects that calls return have."""
    X, y = np.linspace(0, 1, 12)[:, None], np.arange(12.0) % 3
    mesh = ho.Mesh(X)
    problem = ho.Problem(y, ho.operators.htv(mesh), 0.1)
    solution, f = problem.solve(), ho.CPWL(mesh, y)
    objects = {
        "HTVRegressor": ho.HTVRegressor().fit(X, y),
        "HTVRegressorCV": ho.HTVRegressorCV([0.1, 1.0], cv=2).fit(X, y),
        "Mesh": mesh,
        "CPWL": f,
        "CPWL.pieces()": f.pieces(),
        "Problem": problem,
        "Solution": solution,
        "crosscheck()": ho.crosscheck(problem),
        "Huber": ho.losses.Huber(1.0),
        "Quantile": ho.losses.Quantile(0.5),
        "EpsilonInsensitive": ho.losses.EpsilonInsensitive(1.0),
    }
    found = {name: public(dir(each)) for name, each in objects.items()}
    for name in ("HTVRegressor", "HTVRegressorCV"):  # the rest is scikit-learn's to keep
        found[name] = public([*vars(objects[name]), *{"score", "get_params"} & {*found[name]}])
    return found | {"Solution.history": list(solution.history.dtype.names)}


def flags():
    """For each command and each spelling of a flag, how it is parsed."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        import_module("htvopt.cli").main([])
    program = parse.call_args.args[0]
    commands = next(action.choices for action in program._actions if action.dest == "command")
    found = {}
    for command, parser in {"": program, **commands}.items():
        positionals = [action for action in parser._actions if not action.option_strings]
        for action in parser._actions:
            for spelling in action.option_strings or [f"<{positionals.index(action) + 1}>"]:
                found[f"{command} {spelling}".strip()] = {
                    "values": action.nargs,
                    "required": action.required,
                    "default": repr(action.default),
                    "choices": list(action.choices or []),
                }
    return found


def released(part):
    return json.loads(RECORD.read_text("utf-8"))[part]


def test_every_name_is_there():
    assert released("names").keys() - named_things().keys() == set()


def test_every_call_means_the_same():
    now, broken = named_things(), []
    for name, old in released("names").items():
        if old is not None and name in now.keys() - MADE_BY_US:
            new = signature(now[name])
            if new["positional"][: len(old["positional"])] != old["positional"]:
                broken.append((name, "order"))
            for argument in old["defaults"].keys() | new["defaults"].keys():
                before, after = old["defaults"].get(argument), new["defaults"].get(argument)
                loosened = after not in (None, REQUIRED) and before in (None, REQUIRED)
                if after != WISER.get((name.split(".")[-1], argument), before) and not loosened:
                    broken.append((name, argument, before, after))
    assert not broken, "\n".join(map(str, broken))


@pytest.mark.parametrize("part", [bases, attributes])
def test_objects_keep_their_attributes_and_errors_their_bases(part):
    now = part()
    lost = {name: {*old} - {*now[name]} for name, old in released(part.__name__).items()}
    assert not any(lost.values()), lost


def test_every_command_line_parses_as_before():
    now, before = flags(), released("flags")
    assert before.keys() - now.keys() == set()
    for flag, new in now.items():
        if flag in before:
            old = before[flag]
            assert new["values"] == old["values"], flag
            assert new["default"] == WISER.get(flag, old["default"]), flag
            assert new["required"] <= old["required"], flag
            assert not new["choices"] or set() < {*old["choices"]} <= {*new["choices"]}, flag
        elif f"{flag.split()[0]} --help" in before:
            assert not new["required"], flag


if __name__ == "__main__":
    names = {name: signature(thing) for name, thing in sorted(named_things().items())}
    parts = {"names": names, "bases": bases(), "attributes": attributes(), "flags": flags()}
    sections = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(fact)}" for name, fact in facts.items())
        + "\n}"
        for part, facts in parts.items()
    )
    RECORD.write_text("{" + ",\n".join(sections) + "}\n", "utf-8")
