"""The two forms of a compiled circuit, and when each of the fast form's rewrites is exact.

The plain form is what `blueprint` describes, and defines what a model means. A rewrite whose
condition does not hold is left out, and the rest of the fast form stays.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..circuit.circuit import Circuit
from ..circuit.description.vocabulary import USUAL_FEATURES, WIDER_FEATURES, features
from ..circuit.equations import is_random
from ..circuit.instant import order_of_sums, read_by
from ..circuit.model import Key, Population, Projection
from .standalone.factoring import obstacle
from .standalone.traces import Traces, shared_traces

_TIMES = ("t", "t_in_timesteps", "lastspike", "not_refractory", "lastupdate")
"""What changes from step to step, although no equation says so."""


@dataclass(frozen=True)
class Form:
    name: str
    loaded_once: tuple[str, ...] = ()
    """The populations that read the stimulus at the start of a sample, and not in every step."""
    closed_once: bool = False
    """Whether `after_sample` runs in a sample's last step alone, without testing the time."""
    summed_once: tuple[Key, ...] = ()
    """The sums whose terms hold still for a sample, which are worked out in its first step."""
    idle_when_frozen: tuple[str, ...] = ()
    """The projections whose update is skipped while they do not learn."""
    shared: tuple[Traces, ...] = ()
    """The variables of synapses that are kept once for each cell: see `traces`."""
    factored: tuple[str, ...] = ()
    """The projections that are updated once a sample: see `factoring`."""
    stepwise: Mapping[str, str] = field(default_factory=dict, repr=False)
    """For each of the others that has a sum, the reason."""

    because: str = field(default="", compare=False, repr=False)
    """Why the whole circuit is in the plain form, if its model file is the reason."""

    @property
    def own_loops(self) -> bool:
        """Whether it has those of `kernels`, `thresholds` and `delivery`.

        They change only the order of a sum's terms.
        """
        return self.name == "fast"

    @property
    def described(self) -> dict[str, Any]:
        """The form as plain data, for `show` and the summary."""
        reason = {"plain_because": self.because} if self.because else {}
        return {"form": self.name, "plain_synapses": dict(self.stepwise), **reason}


PLAIN = Form("plain")


def fast_form(circuit: Circuit, not_factored: str = "", changing: Collection[str] = ()) -> Form:
    """Every rewrite that is exact for this circuit.

    `not_factored` is a reason to omit that one. `changing` names the parameters that an experiment
    changes from one phase to another.
    """
    if unknown := _first_feature(circuit, beyond=(*USUAL_FEATURES, *WIDER_FEATURES)):
        return Form(PLAIN.name, because=unknown)
    form = Form("fast", shared=shared_traces(circuit, changing))
    summing = [projection for projection in circuit.projections.values() if projection.sums]
    if wider := _first_feature(circuit, beyond=USUAL_FEATURES):  # The rest skips or moves code.
        return replace(form, stepwise={projection.name: wider for projection in summing})
    loaded_once = [name for name, cells in circuit.populations.items() if _keeps_sample(cells)]
    # The plain form draws in every step, so drawing once would give other numbers for a seed.
    closed_once = not any(is_random(s.expression) for p in circuit.parts() for s in p.after_sample)
    stepwise, summed_once = {}, _steady_sums(circuit, loaded_once)
    summing = [p for p in summing if {(p.name, e.name) for e in p.sums.values()} - {*summed_once}]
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
    return replace(
        form,
        loaded_once=tuple(loaded_once),
        closed_once=closed_once,
        summed_once=summed_once,
        # A skipped update would skip its random numbers.
        idle_when_frozen=() if circuit.noisy else tuple(idle),
        factored=tuple(
            projection.name for projection in summing if projection.name not in stepwise
        ),
        stepwise=stepwise,
    )


def _first_feature(circuit: Circuit, beyond: Collection[str]) -> str:
    """In words, what a part uses besides these features. Empty if none does."""
    for part in circuit.parts():
        if others := features(part) - {*beyond}:
            return f"'{part.name}' uses {min(others)}"
    return ""


def _steady_sums(circuit: Circuit, loaded_once: Collection[str]) -> tuple[Key, ...]:
    """(projection, summed equation) for each sum that nothing changes within a sample."""
    moving = circuit.assigned()
    for part in circuit.parts():
        equations = part.variables.values()
        stepped = (
            e for e in equations if e.kind == "differential" or "constant over dt" in e.flags
        )
        moving |= {(part.name, equation.name) for equation in stepped}
    for name, cells in circuit.populations.items():
        loaded = () if name in loaded_once else cells.before_sample
        moving |= {(name, statement.name) for statement in (*cells.each_step, *loaded)}
    found = []
    for name, summed in order_of_sums(circuit):
        projection = circuit.projections[name]
        total = projection.owner(summed)
        read = read_by(circuit, projection, projection.all_sums[total].expression)
        if moving & {total, *read} or any(own in _TIMES or is_random(own) for _, own in read):
            moving.add(total)
        else:
            found.append((name, summed))
    return tuple(found)


def _keeps_sample(population: Population) -> bool:
    """Whether what the stimulus sets is still there in the next step."""
    loaded = {statement.name for statement in population.before_sample}
    return not any(statement.name in loaded for statement in population.reset)


def _only_learns(projection: Projection) -> bool:
    """Whether freezing sets the rate of each of its differential equations to zero."""
    stepped = {e.name for e in projection.equations if e.kind == "differential"}
    return bool(stepped) and stepped <= set(projection.plastic)
