"""Take the feedforward synapses out of the time step, without changing the result.

An input is constant during its dwell. If a rule can be written

    dw/dt = Σₘ gₘ(post)·pₘ(pre) + h(post)·w,

then w(t) = s·w(0) + Σₘ Gₘ·pₘ, where ds/dt = h·s and dGₘ/dt = gₘ + h·Gₘ belong to the postsynaptic
neuron. The identity holds for Euler steps too. The dendrite's input follows from sums taken once
at the onset of the sample, and the weights are brought up to date once at its end.

It is exact only if the presynaptic terms hold still for the whole dwell, and if the dendrite's
input is read only at the instant for which it is summed. `obstacle` tests both.
"""

import ast
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ...circuit.circuit import Circuit
from ...circuit.equations import Equation, Statement, inline, is_random, names, parse, substitute
from ...circuit.instant import read_by
from ...circuit.model import Key, Population, Projection

_FUNCTIONS = {"clip", "abs", "exp", "log", "sqrt", "tanh", "inf"}
"""What a presynaptic term may name besides the input."""
_NOT_OF_ONE_CELL = {
    *("i", "j", "t", "t_in_timesteps", "N", "N_pre", "N_post", "N_incoming", "N_outgoing"),
    *("i_pre", "i_post"),
}
"""What the target cannot work out in the place of its synapses."""


class _Term(NamedTuple):
    """post · pre · w**power"""

    post: str
    pre: str
    power: int


class _NotSeparable(Exception):
    pass


def obstacle(circuit: Circuit, projection: Projection) -> str:
    """Why the form above could differ from the projection as it is written. Empty if it cannot."""
    if projection.source not in circuit.columns:
        return "its source is no input"
    if projection.pairs or projection.bounds or projection.pathways:
        return "it is sparse, or has bounds or spike code"
    own = [(e.name, e.unit) for e in projection.variables.values() if e.kind != "subexpression"]
    if own != [("w", "1")] or len(projection.sums) != 1:
        return "it is more than a weight with one sum"
    if circuit.holds_over_dt:
        return "the model has a variable that is constant over dt"
    read = {key for e in projection.equations for key in read_by(circuit, projection, e.expression)}
    if moving := read & _moving_inputs(circuit, projection):
        return f"{min(moving)[1]} changes within a sample"
    (summed,) = projection.sums
    if (projection.target, summed) in _used_between_sums(circuit):
        return f"{summed} is used outside the differential equations"
    source, target = circuit.populations[projection.source], circuit.populations[projection.target]
    try:
        _factor(projection, source, target)
    except _NotSeparable:
        return "its equations are no sum of (postsynaptic term) × (presynaptic term) and a decay"
    return ""


def _moving_inputs(circuit: Circuit, projection: Projection) -> set[Key]:
    """What a projection could read that the form above would take at another instant."""
    source = circuit.populations[projection.source]
    moving = {e.name for e in source.equations if e.kind == "differential"}
    moving |= {statement.name for statement in source.reset}
    moving |= {name for part, name in circuit.summed if part == source.name}
    moving |= {"lastspike", "not_refractory"}
    # A neuron finds out whether it is refractory after its synapses have read that.
    return {(source.name, name) for name in moving} | {(projection.target, "not_refractory")}


def _used_between_sums(circuit: Circuit) -> set[Key]:
    """What is set by a statement, or read once a step's update has begun."""
    used = circuit.assigned()
    used |= {(p.name, s.name) for p in circuit.populations.values() for s in p.initial}
    for part in circuit.parts():
        for expression in _late_expressions(part):
            used |= read_by(circuit, part, expression)
    return used


def _late_expressions(part: Population | Projection) -> Iterator[str]:
    yield from (statement.expression for statement in replace(part, initial=()).statements)
    yield from part.conditions


def factored(circuit: Circuit, chosen: Iterable[str]) -> Circuit:
    """The circuit with these projections, which have no `obstacle`, in the form above."""
    populations, projections = dict(circuit.populations), dict(circuit.projections)
    for name in chosen:
        projection = projections[name]
        projections[name], populations[projection.target] = _factor(
            projection, populations[projection.source], populations[projection.target]
        )
    return replace(circuit, populations=populations, projections=projections)


def _factor(
    projection: Projection, source: Population, target: Population
) -> tuple[Projection, Population]:
    ((summed_name, summed),) = projection.sums.items()
    rate = projection.variables["w"].expression
    current = _terms(summed.expression, projection, source)
    rule = _terms(rate, projection, source) if rate else []
    if len(current) != 1 or current[0].power != 1:
        raise _NotSeparable
    if any(term.power > 1 or (term.power and term.pre != "1") for term in rule):
        raise _NotSeparable

    prefix, activity = projection.name, current[0].pre
    sums = {f"{prefix}_at_onset": f"w*({activity})"}
    decay = " + ".join(term.post for term in rule if term.power)
    # The scale s is kept as s − 1, so that every new variable starts a sample at zero.
    integrals = {f"{prefix}_shrink": f"({decay})*(1 + {prefix}_shrink)"} if decay else {}
    scale = f"(1 + {prefix}_shrink)" if decay else "1"
    total, weight = f"{scale}*{prefix}_at_onset", f"{scale}*w"
    for index, pre in enumerate(dict.fromkeys(term.pre for term in rule if not term.power)):
        integral, overlap = f"{prefix}_integral{index}", f"{prefix}_overlap{index}_at_onset"
        drive = " + ".join(term.post for term in rule if term.pre == pre and not term.power)
        integrals[integral] = drive + (f" + ({decay})*{integral}" if decay else "")
        sums[overlap] = f"({pre})*({activity})"
        total += f" + {integral}*{overlap}"
        weight += f" + {integral}*({pre})"

    equations = target.variables
    if {*sums, *integrals} & {*equations, *projection.variables}:  # The model has these names.
        raise _NotSeparable
    value = f"({current[0].post})*({total})"
    equations[summed_name] = Equation("subexpression", summed_name, value, summed.unit)
    equations |= {name: Equation("variable", name) for name in sums}
    equations |= {name: Equation("differential", name, rate) for name, rate in integrals.items()}
    cleared = (Statement(name, "0") for name in integrals)
    return replace(
        projection,
        equations=(
            *(
                Equation("variable", "w") if e.name == "w" else e
                for e in projection.variables.values()
            ),
            *(
                Equation("subexpression", f"{n}_post", e, flags=("summed",))
                for n, e in sums.items()
            ),
        ),
        after_sample=(*[Statement("w", weight)] * bool(rule), *projection.after_sample),
    ), replace(
        target, equations=tuple(equations.values()), after_sample=(*target.after_sample, *cleared)
    )


def _terms(expression: str, projection: Projection, source: Population) -> list[_Term]:
    """Multiply an expression out into terms, with postsynaptic parts in the neuron's names."""
    expression = inline(inline(expression, projection.equations), source.equations, "_pre")
    read = names(expression)
    pre = {name for name in read if name.endswith("_pre")}
    if read & _NOT_OF_ONE_CELL or is_random(expression):
        raise _NotSeparable
    if any(source.variables[name.removesuffix("_pre")].unit != "1" for name in pre):
        raise _NotSeparable
    bare = {name: name.removesuffix("_post") for name in read}

    def split(node: ast.expr) -> list[_Term]:
        text = ast.unparse(node)
        if text == "w":
            return [_Term("1", "1", 1)]
        if not names(text) & {*pre, "w"}:
            return [_Term(f"({substitute(text, bare)})", "1", 0)]
        if names(text) <= pre | _FUNCTIONS:
            return [_Term("1", text, 0)]
        match node:
            case ast.UnaryOp(ast.USub(), operand):
                return [term._replace(post=f"(-{term.post})") for term in split(operand)]
            case ast.BinOp(left, ast.Add(), right):
                return split(left) + split(right)
            case ast.BinOp(left, ast.Sub(), right):
                return split(left) + split(ast.UnaryOp(ast.USub(), right))
            case ast.BinOp(left, ast.Mult(), right):
                return [_product(a, b) for a in split(left) for b in split(right)]
            case ast.BinOp(left, ast.Div(), right) if not names(ast.unparse(right)) & {*pre, "w"}:
                return [t._replace(post=f"({t.post}/{split(right)[0].post})") for t in split(left)]
        raise _NotSeparable

    return split(parse(expression))


def _product(first: _Term, second: _Term) -> _Term:
    def times(a: str, b: str) -> str:
        return b if a == "1" else a if b == "1" else f"(({a})*({b}))"

    post, pre = times(first.post, second.post), times(first.pre, second.pre)
    return _Term(post, pre, first.power + second.power)
