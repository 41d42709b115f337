"""Take the feedforward synapses out of the time step, without changing the result.

An input is constant during its dwell. If a rule can be written

    dw/dt = Σₘ gₘ(post)·pₘ(pre) + h(post)·w,

then w(t) = s·w(0) + Σₘ Gₘ·pₘ, where ds/dt = h·s and dGₘ/dt = gₘ + h·Gₘ belong to the postsynaptic
neuron. The identity holds for Euler steps too. The dendrite's input follows from sums taken once
at the onset of the sample, and the weights are brought up to date once at its end.
"""

import ast
from dataclasses import replace
from typing import NamedTuple

from ..circuit.equations import Equation, Statement, inline, names, parse, substitute
from ..circuit.model import Circuit, Population, Projection


class _Term(NamedTuple):
    """post · pre · w**power"""

    post: str
    pre: str
    power: int


class _NotSeparable(Exception):
    pass


def factored(circuit: Circuit) -> Circuit:
    """The circuit with every projection that allows it in the form above."""
    populations, projections = dict(circuit.populations), dict(circuit.projections)
    for name, projection in circuit.projections.items():
        if projection.source in circuit.columns and projection.matrix:
            try:
                projections[name], populations[projection.target] = _factor(
                    projection, populations[projection.source], populations[projection.target]
                )
            except _NotSeparable:
                continue
    return replace(circuit, populations=populations, projections=projections)


def _factor(
    projection: Projection, source: Population, target: Population
) -> tuple[Projection, Population]:
    changing = source.threshold or any(e.kind == "differential" for e in source.equations)
    own = [e for e in projection.variables.values() if e.kind != "subexpression"]
    if projection.pairs or projection.bounds or projection.on_spike or projection.on_post:
        raise _NotSeparable
    if changing or len(own) != 1 or own[0].unit != "1" or len(projection.sums) != 1:
        raise _NotSeparable
    ((summed_name, summed),) = projection.sums.items()
    current = _terms(summed.expression, projection, source)
    rule = _terms(own[0].expression, projection, source) if own[0].expression else []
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
        after_sample=(Statement("w", weight),) if rule else projection.after_sample,
    ), replace(
        target, equations=tuple(equations.values()), after_sample=(*target.after_sample, *cleared)
    )


def _terms(expression: str, projection: Projection, source: Population) -> list[_Term]:
    """Multiply an expression out into terms, with postsynaptic parts in the neuron's names."""
    expression = inline(inline(expression, projection.equations), source.equations, "_pre")
    read = names(expression)
    pre = {name for name in read if name.endswith("_pre")}
    if read & {"i", "j", "t", "rand", "randn"} or any(n.split("_")[0] == "xi" for n in read):
        raise _NotSeparable
    if read & {"N", "N_pre", "N_post"}:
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
        if names(text) <= pre:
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
