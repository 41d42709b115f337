"""The code that Brian2 is given for a part: with its bounds, its floor and its timing."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ..equations import Equation, Statement, has_factor, inline, names, substitute
from ..model import SOMA, Part, Projection

RECTIFIER = Statement(SOMA, f"clip({SOMA}, 0*volt, inf*volt)")
CHOICE = "choose_if"
"""A function of (condition, value, other value). The one that is not chosen may be infinite."""

_DIVIDING = ("exponential_euler", "exact", "linear")
"""These methods divide by a variable's rate of decay, so that must not be exactly zero."""
_ALL_BUT_ZERO = "1e-60"


def equations(part: Part) -> list[Equation]:
    found = []
    for equation in part.equations:
        if equation.kind == "differential" and "event-driven" not in equation.flags:
            rate = inline(equation.expression, part.equations) if part.method in _DIVIDING else ""
            if rate and has_factor(rate, "eta"):
                equation = replace(equation, expression=substitute(rate, {"eta": _least("eta")}))
            if isinstance(part, Projection):  # Brian2 wants to be told that it runs in every step.
                equation = replace(equation, flags=("clock-driven",))
        found.append(equation)
    return found


def _least(factor: str) -> str:
    return f"clip({factor}, {_ALL_BUT_ZERO}, inf)"


def stoppable(part: Part, equation: Equation, moves: str) -> Equation:
    """A differential equation whose variable stands still where `moves` is 0."""
    exact = part.method in _DIVIDING or "event-driven" in equation.flags
    factor = _least(moves) if exact else moves
    return replace(equation, expression=f"{factor}*({equation.expression})")


def only_if(condition: str, statement: Statement) -> Statement:
    return Statement(
        statement.name, f"{CHOICE}({condition}, {statement.expression}, {statement.name})"
    )


def clipping(projection: Projection) -> Statement:
    return Statement("w", "clip(w, {}, {})".format(*projection.bounds))


def bounded(part: Part, statements: Sequence[Statement]) -> list[Statement]:
    """The statements, with the bounds applied after each that changes the weight."""
    found = []
    for statement in statements:
        found.append(statement)
        if isinstance(part, Projection) and part.bounds and statement.name == "w":
            found.append(clipping(part))
    return found


def spike_code(projection: Projection, statements: Sequence[Statement]) -> list[Statement]:
    found = bounded(projection, _with_present_values(projection, statements))
    if found and projection.bounds and projection.event_driven_weight:
        found.insert(0, clipping(projection))  # Brian2 has just brought the weight up to date.
    return found


def _with_present_values(projection: Projection, code: Sequence[Statement]) -> list[Statement]:
    """Write out each subexpression whose variables change within this code.

    Brian2's compiled targets would work it out from the values before the spike, which for an
    event-driven variable are those of the spike before. Its NumPy target takes the present ones.
    """
    changing = {statement.name for statement in code}
    changing |= {e.name for e in projection.equations if "event-driven" in e.flags}
    unheld = [e for e in projection.variables.values() if "constant over dt" not in e.flags]
    values = {e.name: inline(e.name, unheld) for e in unheld if e.kind == "subexpression"}
    stale = {name: value for name, value in values.items() if names(value) & changing}
    return [statement.substituted(stale) for statement in code]


def in_some_steps(
    statements: Sequence[Statement], test: str, variables: Collection[str]
) -> list[Statement]:
    """As code for every step, which changes `variables` only in the steps where `test` holds."""
    guarded = [only_if("acts_now", s) if s.name in variables else s for s in statements]
    return [Statement("acts_now", test), *guarded] if guarded else []
