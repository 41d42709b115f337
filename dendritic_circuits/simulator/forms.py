"""The two forms of a compiled circuit, and when each of the fast form's rewrites is exact.

The plain form is what `blueprint` describes, and defines what a model means. A rewrite whose
condition does not hold is left out, and the rest of the fast form stays.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..circuit.circuit import Circuit
from ..circuit.description.vocabulary import USUAL_FEATURES, features
from ..circuit.equations import is_random
from ..circuit.model import Population, Projection
from .standalone.factoring import obstacle


@dataclass(frozen=True)
class Form:
    name: str
    loaded_once: tuple[str, ...] = ()
    """The populations that read the stimulus at the start of a sample, and not in every step."""
    closed_once: bool = False
    """Whether `after_sample` runs in a sample's last step alone, without testing the time."""
    idle_when_frozen: tuple[str, ...] = ()
    """The projections whose update is skipped while they do not learn."""
    factored: tuple[str, ...] = ()
    """The projections that are updated once a sample: see `factoring`."""
    stepwise: Mapping[str, str] = field(default_factory=dict, repr=False)
    """For each of the others that has a sum, the reason."""

    because: str = field(default="", compare=False, repr=False)
    """Why the whole circuit is in the plain form, if its model file is the reason."""

    @property
    def dense(self) -> bool:
        """Whether it has the loops of `layout`. They change only the order of a sum's terms."""
        return self.name == "fast"

    @property
    def described(self) -> dict[str, Any]:
        """For `show` and the summary."""
        reason = {"plain_because": self.because} if self.because else {}
        return {"form": self.name, "plain_synapses": dict(self.stepwise), **reason}


PLAIN = Form("plain")


def fast_form(circuit: Circuit, not_factored: str = "") -> Form:
    """Every rewrite that is exact for this circuit. `not_factored` is a reason to omit that one."""
    for part in circuit.parts():
        if others := features(part) - {*USUAL_FEATURES}:
            return Form(PLAIN.name, because=f"'{part.name}' uses {min(others)}")
    loaded_once = [name for name, cells in circuit.populations.items() if _keeps_sample(cells)]
    # The plain form draws in every step, so drawing once would give other numbers for a seed.
    closed_once = not any(is_random(s.expression) for p in circuit.parts() for s in p.after_sample)
    stepwise, summing = {}, [p for p in circuit.projections.values() if p.sums]
    for projection in summing:
        if reason := obstacle(circuit, projection):
            stepwise[projection.name] = reason
        elif projection.source not in loaded_once:
            stepwise[projection.name] = "a spike resets its input"
        elif not closed_once:
            stepwise[projection.name] = "after_sample draws random numbers"
        elif not_factored:
            stepwise[projection.name] = not_factored
    idle = [name for name, p in circuit.projections.items() if _only_learns(p)]
    return Form(
        "fast",
        tuple(loaded_once),
        closed_once,
        () if circuit.noisy else tuple(idle),  # A skipped update would skip its random numbers.
        tuple(projection.name for projection in summing if projection.name not in stepwise),
        stepwise,
    )


def _keeps_sample(population: Population) -> bool:
    """Whether what the stimulus sets is still there in the next step."""
    loaded = {statement.name for statement in population.before_sample}
    return not any(statement.name in loaded for statement in population.reset)


def _only_learns(projection: Projection) -> bool:
    """Whether freezing sets the rate of each of its differential equations to zero."""
    stepped = {e.name for e in projection.equations if e.kind == "differential"}
    return bool(stepped) and stepped <= set(projection.plastic)
