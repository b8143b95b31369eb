"""Holds the core of a `report.json` against labelled laws.

A law is found if the core implies it: an equality if it is a linear combination of core equalities, and a bound or a
multiple if a chain of core rules joins its two sides. Constants are ignored. A law of another form is found if a core
rule of that form reads just its measures. A relation is any core rule but a sign, zero or ceiling. A core equality is
truncated if it is a law less some terms that are not always zero.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

Rule = dict[str, Any]


def terms(names: list[str]) -> list[str]:
    """Variables as the laws name them: a measure, its sum within an instance, or its total over instances."""
    instances = defaultdict(list)
    for name in names:
        instances[name.split("{")[0]].append(tuple(re.findall(r'[{,]instance="([^"]*)"', name)))
    return [m if len(at) == 1 else f"sum({m})" if len(set(at)) == 1 else f"total({m})" for m, at in instances.items()]


def sides(rule: Rule) -> tuple[list[str], list[str]]:
    return terms(rule["example"]["left"]), terms(rule["example"]["right"])


def variables(rule: Rule) -> list[str]:
    return [name for part in ("left", "right", "when") for name in rule["example"].get(part, [])]


def measures(rule: Rule) -> set[str]:
    return {name.split("{")[0] for name in variables(rule)}


def is_scaled(rule: Rule) -> bool:
    return bool(re.search(" [*/] ", rule["rule"]))


def zeros(core: list[Rule]) -> set[str]:
    """Measures that are zero throughout. One idle member says nothing about the rest."""
    zero, moving = (
        {name for rule in core if rule["kind"] == kind for name in measures(rule)} for kind in ("zero", "equality")
    )
    return zero - moving


def spanned(goal: tuple[list[str], list[str]], core: list[Rule]) -> bool:
    sums = [rule for rule in core if rule["kind"] == "equality" and not is_scaled(rule)]
    rows = [*map(sides, sums)]
    for rule in sums:  # What holds for each member holds for their sum.
        if len({name.partition("{")[2] for name in variables(rule)}) == 1:
            left, right = sides(rule)
            rows += [([f"{over}({m})" for m in left], [f"{over}({m})" for m in right]) for over in ("sum", "total")]
    names = set(goal[0] + goal[1]) - zeros(core)
    while more := {name for left, right in rows if names & {*left, *right} for name in left + right} - names:
        names |= more
    rows = [goal, *(row for row in rows if names & {*row[0], *row[1]})]
    matrix = np.array([[left.count(name) - right.count(name) for name in sorted(names)] for left, right in rows])
    return len(rows) > 1 and bool(np.linalg.matrix_rank(matrix) == np.linalg.matrix_rank(matrix[1:]))


def chained(start: str, end: str, core: list[Rule], kind: str) -> bool:
    steps = set()
    for rule in core:
        left, right = sides(rule)
        if rule["kind"] in (kind, "equality") and len(left) == len(right) == 1:
            low, high = (right[0], left[0]) if rule["example"]["op"] == ">=" else (left[0], right[0])
            steps |= {(low, high)} if rule["kind"] == "bound" else {(low, high), (high, low)}
    reached = {high for low, high in steps if low == start}
    while more := {high for low, high in steps if low in reached} - reached:
        reached |= more
    return end in reached


def implied(law: str, core: list[Rule]) -> bool:
    """`a = b + c`, `a + b = const`, `a = k * b` or `a <= b`; ` | ` separates instances of one law."""
    if " | " in law:
        return any(implied(instance, core) for instance in law.split(" | "))
    for mark, kind in ((" <= ", "bound"), (" = k * ", "multiple")):
        if mark in law:
            low, high = law.split(mark)
            return chained(low, high, core, kind)
    left, right = ([name for name in side.split(" + ") if name != "const"] for side in law.split(" = "))
    return spanned((left, right), core)


FORMS: dict[str, Callable[[Rule], bool]] = {
    "scaled": is_scaled,
    "ceilings": lambda rule: rule["kind"] == "ceiling",
    "conditionals": lambda rule: bool(rule["example"].get("when")),
}


def has_form(form: str, names: list[str], core: list[Rule]) -> bool:
    """` | ` separates measures that may stand for one another."""
    choices = [set(choice) for choice in product(*(name.split(" | ") for name in names))]
    return any(FORMS[form](rule) and measures(rule) in choices for rule in core)


def relations(core: list[Rule]) -> list[Rule]:
    return [rule for rule in core if rule["kind"] not in ("sign", "zero", "ceiling")]


def truncated(laws: list[str], core: list[Rule]) -> int:
    sums = [
        set(re.split(" [=+] ", law)) - zeros(core) - {"const"} for law in laws if not re.search(r" (\||<=|\*) ", law)
    ]
    return sum(any(measures(rule) < law for law in sums) for rule in core if rule["kind"] == "equality")
