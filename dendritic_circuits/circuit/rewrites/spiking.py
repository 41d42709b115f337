"""Any rate circuit as a spiking one.

The output z becomes a trace of the neuron's own spikes: each adds `spike_size` (or takes it away,
from an OFF cell), and the trace decays with `tau_trace`. What drove the rate soma, such as
a + b − Mz, is then the error of that code, and it drives the spiking cells. A cell fires when the
error exceeds `spike_margin` times what its own spike would remove, so the trace follows the rate
solution to about half a spike. A bounded slow current integrates the error, so that its mean goes
to zero in spite of the leak. Each outgoing synapse keeps its own trace of the spikes that reach
it. While learning, `spike_size` adapts until the cells fire at `firing_rate` on average.
"""

import ast
from dataclasses import replace

from ...support.errors import InputError
from ..circuit import Circuit
from ..description.somas import Soma
from ..equations import (
    Equation,
    Statement,
    inline,
    names,
    parse,
    parse_equations,
    parse_statements,
    substitute,
)
from ..model import EULER, SOMA, Population, Projection, on_pre

_CODE = """
dv_trace/dt = -v_trace/{tau} : volt
coding_error = ({error})/(spike_margin*spike_size*clip({own}, v_unit, inf*volt)) : 1
dslow_drive/dt = coding_error/tau_slow_drive*int(
    (coding_error > 0 and slow_drive < 10) or (coding_error < 0 and slow_drive > {lowest})) : 1
soma_drive = coding_error + slow_drive : 1
spike_size : 1
spikes_now : 1
samples_seen : 1
mean_rate : Hz
"""
_HOMEOSTASIS = """
samples_seen = samples_seen + 1
mean_rate += (spikes_now/({cells}*dwell) - mean_rate)/clip(samples_seen, 1, 1000*{rows})
spike_size *= exp(int(eta > 0)*homeostasis/{rows}*{excess})
spike_size = clip(spike_size, 0.002, 100)
spikes_now = 0
""".replace("{excess}", "clip(spikes_now/({cells}*dwell*firing_rate) - 1, -1, 9*{rows})")
_ROWS = "clip(500*ms/dwell, 1, inf)"
"""Rows of a signal that count as one held sample."""


def soma_equation(population: Population) -> tuple[str, str]:
    """The two sides of the division in dv_soma/dt = (net input)/time constant."""
    soma = population.variables.get(SOMA)
    node = parse(soma.expression) if soma and soma.expression else None
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)):
        raise InputError(
            f"This needs the soma of '{population.name}' in the form dv_soma/dt = (...)/tau."
        )
    return ast.unparse(node.left), ast.unparse(node.right)


def with_spiking(circuit: Circuit, soma: Soma, signal: bool = False) -> Circuit:
    """Give every population but the inputs spiking somas. `signal`: the rows are very short."""
    cells = [p.name for p in circuit.populations.values() if not (p.is_input or p.graded)]
    for projection in circuit.projections.values():
        sparse = projection.pairs and "w" in projection.variables and projection.source in cells
        if projection.pathways or sparse:
            raise InputError(
                f"Spiking somas cannot be added, since '{projection.name}' has spike code or "
                "sparse synapses of its own. Write the cell's threshold in the model file."
            )
    for name in cells:
        if (method := circuit.populations[name].method) != EULER:
            raise InputError(f"Spiking somas need Euler's method, but '{name}' has {method}.")
        circuit = _spiking_population(circuit, name, soma, signal)
    return circuit


def _spiking_population(circuit: Circuit, name: str, soma: Soma, signal: bool) -> Circuit:
    population, k = circuit.populations[name], circuit.sizes[name]
    error, time_constant = soma_equation(population)
    error = inline(error, population.equations)
    tau = "tau_trace_rectified" if population.rectified else "tau_trace"
    cells, count = f"{name}_somas", k if population.rectified else 2 * k
    projections = dict(circuit.projections)

    # What one unit of the neuron's own output takes off its net input: its leak and its autapse.
    resting, active, autapses = {SOMA: "0*volt"}, {SOMA: "v_unit"}, []
    for key, projection in circuit.projections.items():
        if projection.source != name or "w" not in projection.variables:
            continue
        projection = _rewritten(projection, population, "_pre", "v_received")
        extra = [Equation("differential", "v_received", f"-v_received/{tau}", "volt")]
        for variable, summed in projection.sums.items() if projection.target == name else ():
            own = f"int(i == j)*({substitute(summed.expression, {'v_received': 'v_unit'})})"
            extra.append(replace(summed, name=f"own_{variable}_post", expression=own))
            autapses.append(Equation("variable", f"own_{variable}", unit=summed.unit))
            resting[variable], active[variable] = f"0*own_{variable}", f"own_{variable}"
        projections[key] = replace(projection, equations=(*projection.equations, *extra))
        fan = circuit.sizes[projection.target]
        pairs = [(cell, cell % k * fan + to) for cell in range(count) for to in range(fan)]
        projections[f"{key}_spikes"] = _link(
            f"{key}_spikes", cells, key, pairs, on_spike="v_received_post += kick_pre"
        )
    for key, projection in projections.items():
        for end, suffix in ((projection.source, "_pre"), (projection.target, "_post")):
            if end == name:
                projections[key] = _rewritten(
                    projections[key], population, suffix, f"v_trace{suffix}"
                )

    traced = {SOMA: "v_trace"}
    own = f"({substitute(error, resting)}) - ({substitute(error, active)})"
    if not autapses and SOMA not in names(error):  # Brian2 would clip this 0 as an integer.
        own = "v_unit"
    lowest = 0 if population.rectified else -10
    code = parse_equations(
        _CODE.format(tau=tau, error=substitute(error, traced), own=own, lowest=lowest)
    )
    population = population.substituted(traced)
    homeostasis = _HOMEOSTASIS.format(cells=count // k, rows=_ROWS if signal else "1")
    body = replace(
        population,
        rectified=False,
        equations=(*(e for e in population.equations if e.name != SOMA), *autapses, *code),
        after_sample=(*population.after_sample, *parse_statements(homeostasis)),
        initial=(
            *(statement for statement in population.initial if statement.name != SOMA),
            Statement("spike_size", "0.3"),
        ),
    )
    cell = soma.cell.substituted({"tau_membrane": time_constant})
    driven = parse_equations(f"drive : 1\nkick : volt\npolarity = 1 - 2*int(i >= {k}) : 1")
    cell = replace(cell, name=cells, equations=(*cell.equations, *driven))
    sums = """
    # The floor stands for the reversal potential of inhibition.
    drive_post = clip(polarity_post*soma_drive_pre, -1, inf) : 1 (summed)
    kick_post = polarity_post*spike_size_pre*v_unit : volt (summed)
    """
    count_spike = "v_trace_post += kick_pre; spikes_now_post += 1"
    return _with_cells(
        replace(circuit, projections=projections), body, cell, count, sums, count_spike
    )


def with_poisson(circuit: Circuit) -> Circuit:
    """Let each input arrive as a pair of Poisson trains, ON and OFF, filtered by `tau_poisson`."""
    for name in [name for name in circuit.columns if name not in circuit.players]:
        population, n = circuit.populations[name], circuit.sizes[name]
        added = parse_equations(f"d{name}/dt = -{name}/tau_poisson : 1\nintensity : 1")
        body = replace(
            population,
            equations=(*added, *(e for e in population.equations if e.name != name)),
            before_sample=tuple(replace(s, name="intensity") for s in population.before_sample),
        )
        equations = parse_equations(f"rate : Hz\npolarity = 1 - 2*int(i >= {n}) : 1")
        cell = Population(f"{name}_trains", equations, threshold="rand() < rate*dt")
        sums = "rate_post = poisson_rate*clip(polarity_post*intensity_pre, 0, inf) : Hz (summed)"
        count_spike = f"{name}_post += polarity_pre/(poisson_rate*tau_poisson)"
        circuit = _with_cells(circuit, body, cell, 2 * n, sums, count_spike)
    return circuit


def _with_cells(
    circuit: Circuit, body: Population, cell: Population, count: int, sums: str, on_spike: str
) -> Circuit:
    """Add spiking cells that `body` drives, and whose spikes it counts."""
    pairs = [(index % circuit.sizes[body.name], index) for index in range(count)]
    links = (
        _link(f"{cell.name}_drive", body.name, cell.name, pairs, equations=sums),
        _link(
            f"{cell.name}_trace", cell.name, body.name, [p[::-1] for p in pairs], on_spike=on_spike
        ),
    )
    return replace(
        circuit,
        populations={**circuit.populations, body.name: body, cell.name: cell},
        projections={**circuit.projections, **{link.name: link for link in links}},
        sizes={**circuit.sizes, cell.name: count},
    )


def _link(
    name: str,
    source: str,
    target: str,
    pairs: list[tuple[int, int]],
    equations: str = "",
    on_spike: str = "",
) -> Projection:
    sources, targets = zip(*pairs)
    return Projection(
        name,
        source,
        target,
        parse_equations(equations),
        pathways=on_pre(parse_statements(on_spike)) if on_spike else (),
        pairs=(sources, targets),
    )


def _rewritten(projection: Projection, neuron: Population, suffix: str, trace: str) -> Projection:
    """The projection with `trace` wherever it read the soma at one of its ends."""

    def rewrite(expression: str) -> str:
        if suffix == "_pre":
            expression = inline(expression, neuron.equations, suffix)
        spellings = {SOMA + suffix, *([SOMA] if suffix == "_post" else [])}
        return substitute(expression, dict.fromkeys(spellings, trace))

    equations = (replace(e, expression=rewrite(e.expression)) for e in projection.equations)
    return replace(projection, equations=tuple(equations)).with_code(
        lambda code: tuple(replace(s, expression=rewrite(s.expression)) for s in code)
    )
