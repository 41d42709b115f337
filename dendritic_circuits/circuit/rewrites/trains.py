"""Inputs that play recorded spike trains.

Each cell of such an input fires at the times of one unit. The spikes reach `on_pre` of the model's
own synapses, and a further set of synapses turns them into the input's usual variable: the trains
filtered by an exponential, and then prepared as any view is.
"""

from dataclasses import replace

from ..circuit import Circuit
from ..equations import Equation, Statement, parse_equations, parse_statements
from ..model import NO_DEAD_TIME, PLAYER, Projection, on_pre
from ..wiring import STEP

GOES_ON = 1e30
"""In the stimulus of such an input: there is no seam before this row."""
_NEXT = """
next_spike += intervals((first_interval + spikes_played % interval_count)*second)
spikes_played += 1
"""


def with_trains(circuit: Circuit, name: str, tau: float, mixed: bool) -> Circuit:
    """Let an input play spikes. If `mixed`, the preparation mixes its units, as whitening does.

    The state must then give `NAME.filtered_rest` and `NAME_arrivals.jump`.
    """
    population, units = circuit.populations[name], tuple(range(circuit.sizes[name]))
    filtered = f"d{name}/dt = (filtered_rest - {name})/({tau!r}*second) : 1\nfiltered_rest : 1"
    player = replace(
        population,
        equations=(
            *parse_equations(filtered),
            *(Equation("variable", variable) for variable in PLAYER),
            *(equation for equation in population.equations if equation.name != name),
        ),
        before_sample=tuple(map(_restart, population.before_sample)),
        threshold=f"{STEP} >= next_spike",
        reset=(*population.reset, *parse_statements(_NEXT)),
        refractory=population.refractory and NO_DEAD_TIME,
    )
    arrivals = Projection(
        f"{name}_arrivals",
        name,
        name,
        (Equation("variable", "jump"),),
        pathways=on_pre(parse_statements(f"{name}_post += jump")),
        pairs=None if mixed else (units, units),
    )
    return replace(
        circuit,
        populations={**circuit.populations, name: player},
        projections={**circuit.projections, arrivals.name: arrivals},
    )


def _restart(load: Statement) -> Statement:
    """In the first step after a seam, the filter takes the value that the stimulus has for it."""
    now = f"int({STEP} % dwell_steps < 0.5 and {load.expression} < {GOES_ON / 2})"
    return Statement(load.name, f"{load.name} + {now}*({load.expression} - {load.name})")
