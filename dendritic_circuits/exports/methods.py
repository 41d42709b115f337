"""methods.md: what a paper needs to say about a run."""

import html
import json
import platform
import re
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from itertools import groupby

from ..circuit.description.listing import IN_WORDS, blocks
from ..circuit.equations import Statement
from ..circuit.model import EULER, Population, Projection
from ..experiments.timetable import Planned
from ..learning.plan import Plan
from ..physiology.parameter_table import Parameter, parameter_table
from ..physiology.published import measurements
from .mathematics import as_latex, equation_as_latex, statement_as_latex
from .timing import length

_CITATIONS = (
    "Lipshutz D, Bahroun Y, Golkar S, Sengupta AM, Chklovskii DB (2023). Normative framework for "
    "deriving neural networks with multicompartmental neurons and non-Hebbian plasticity. PRX Life "
    "1, 013008. doi:10.1103/PRXLife.1.013008",
    "Stimberg M, Brette R, Goodman DFM (2019). Brian 2, an intuitive and efficient neural "
    "simulator. eLife 8, e47314. doi:10.7554/eLife.47314",
)


def methods(phases: Sequence[Planned], caveats: Sequence[str]) -> str:
    plan = phases[0].run.plan
    parameters = [row for row in parameter_table(plan, plan.parameters) if row.used]
    sources = {row.source for row in parameters}
    cited = dict.fromkeys(m.source for m in measurements().values() if m.citation in sources)
    sections = {
        "Populations": _populations(plan),
        "Connections": _connections(plan),
        "Equations": _equations(plan),
        "Parameters": _parameters(parameters),
        "Integration": _integration(plan),
        "Data and preparation": _data(phases),
        "Schedule": _schedule(phases),
        "Warnings": [f"- {_prose(caveat)}" for caveat in caveats],
        "Versions": _versions(),
        "Citations": [f"- {citation}" for citation in (*_CITATIONS, *cited)],
    }
    texts = {title: "\n".join(lines).strip() for title, lines in sections.items()}
    body = (f"## {title}\n\n{text}\n" for title, text in texts.items() if text)
    title = f"# Methods: {_prose(plan.model.name)}\n\n{_prose(plan.model.summary)}\n"
    return "\n".join([title, *body])


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    lines = [header, ["---"] * len(header), *rows]
    texts = ([" ".join(str(entry).split()).replace("|", r"\|") for entry in line] for line in lines)
    return [*(f"| {' | '.join(line)} |" for line in texts), ""]


def _prose(text: object) -> str:
    """A user's text on one line, with nothing that Markdown or a browser would take as markup."""
    line = html.escape(" ".join(str(text).split()), quote=False)
    line = re.sub(r"[\\`*\[\]~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", line)
    return re.sub(r"^(\d*)([-+#=]|(?<=\d)[.)](?= ))", r"\1\\\2", line)


def _code(text: object) -> str:
    """Between more backticks than it holds itself."""
    line = " ".join(str(text).split())
    if "`" not in line:
        return f"`{line}`" if text else ""
    fence = "`" * (1 + line.count("`"))
    return f"{fence} {line} {fence}"


def _populations(plan: Plan) -> list[str]:
    rows, circuit = [], plan.plain
    for name, population in circuit.populations.items():
        kind = "spiking" if name in circuit.firing else "rate"
        if population.stands_for:
            kind = f"fibres, which turn {_prose(population.stands_for)} into spikes"
        if population.is_input:
            kind = "input, recorded spikes" if name in circuit.players else "input"
        kind = f"input of the layer {_prose(population.input_of)}" if population.input_of else kind
        role = ", the output" if name == plan.model.output else ""
        voltages = ", ".join(map(_code, circuit.voltages()[name]))
        rows.append([_code(name), circuit.sizes[name], kind + role, voltages])
    return _table(["Population", "Cells", "Kind", "Voltages"], rows)


def _connections(plan: Plan) -> list[str]:
    rows, circuit = [], plan.plain
    for name, p in circuit.projections.items():
        rule = [
            f"{key} {_code(text)}"
            for key in ("condition", "probability")
            if (text := getattr(p, key))
        ]
        pattern = ", ".join(rule) or ("fixed pairs" if p.pairs else "all to all")
        target = _code(p.target) + (f", {_prose(p.compartment)}" if p.compartment else "")
        delay = (
            f"{1e3 * plan.values[f'{name}_delay']:g} ms"
            if f"{name}_delay" in plan.values
            else "0 ms"
        )
        if any(p.delays):
            delay = (
                " to ".join(dict.fromkeys(f"{1e3 * end(p.delays):.3g}" for end in (min, max)))
                + " ms"
            )
        plastic, bounds = "yes" if p.plastic else "no", " to ".join(p.bounds)
        rows.append(
            [
                _code(name),
                _code(p.source),
                target,
                circuit.count(name),
                pattern,
                delay,
                plastic,
                _prose(bounds),
                _prose(p.matrix),
            ]
        )
    header = [
        "Projection",
        "From",
        "To",
        "Synapses",
        "Pattern",
        "Delay",
        "Plastic",
        "Bounds",
        "Matrix",
    ]
    return _table(header, rows)


def _equations(plan: Plan) -> Iterator[str]:
    yield (
        "The symbols are the names in the model file, so $\\tau_{\\text{soma}}$ is `tau_soma`. "
        "$\\eta$ is the learning rate, and $\\xi$ is white noise. The marks pre and post name a "
        "synapse's two cells, and a sum runs over the synapses of one cell. The function int is 1 "
        "where its condition holds and 0 elsewhere, and clip keeps a value between two limits.\n"
    )
    for part in plan.plain.parts():
        yield f"### {_prose(part.name)}\n"
        yield from _table(["When", "Definition", "Unit"], _definitions(plan, part))


def _definitions(plan: Plan, part: Population | Projection) -> Iterator[list[str]]:
    for equation in (equation for equation in part.equations if not equation.supplied):
        flags = f" ({', '.join(equation.flags)})" if equation.flags else ""
        when = "declared" if equation.kind == "variable" else "always"
        yield [when, f"${equation_as_latex(equation)}$", _prose(equation.unit + flags)]
    if isinstance(part, Projection) and part.matrix:
        start = "the identity, or orthonormal if oblong"
        start = "normal, with s.d. 1/√⟨‖x‖²⟩" if part.matrix.endswith("W") else start
        yield ["at the start", f"$w$ is {start}", ""]
    for when, lines in blocks(part).items():
        for line in lines:
            if isinstance(line, Statement):
                yield [when, f"${statement_as_latex(line)}$", ""]
            elif when in IN_WORDS:
                yield [when, _prose(line), ""]
            else:
                yield [when, f"${as_latex(str(line))}$", ""]


def _parameters(parameters: Iterable[Parameter]) -> Iterator[str]:
    for group, own in groupby(parameters, lambda row: row.group):
        yield f"### From {_prose(group)}\n"
        rows = (
            [_code(row.name), _prose(row.description), row.basis, row.value, _prose(row.source)]
            for row in own
        )
        yield from _table(["Parameter", "Meaning", "Basis", "Value", "Source"], rows)


def _integration(plan: Plan) -> Iterator[str]:
    learning = "in every time step"
    if plan.choices.plasticity == "gated":
        learning = "once, at the end of each sample"
    others = [f"`{p.name}`: {p.method}" for p in plan.plain.parts() if p.method != EULER]
    method = "The forward Euler method"
    if others:
        method = (
            f"Brian2's methods for these parts ({'; '.join(others)}), and Euler's for any other"
        )
    yield (
        f"{method}, with a time step of {plan.parameters['dt']}. In each step the "
        "inputs are set and the synaptic sums are formed. Then synapses and cells advance from the "
        "same instant, and thresholds, synaptic events and resets follow. Learning rules that are "
        f"differential equations act {learning}. The seed was {plan.choices.seed}."
    )
    if plan.plain.noisy:
        yield "The script draws other random numbers than the package, with the same statistics."


def _data(phases: Sequence[Planned]) -> Iterator[str]:
    plans = {id(phase.run.plan.dataset): phase.run.plan for phase in reversed(phases)}
    for plan in (plan for plan in reversed(plans.values()) if plan.widths):
        dataset, shaping = plan.dataset, plan.choices.shaping
        if len(plans) > 1:
            yield f"### From the phase {_prose(plan.choices.phase.name)}\n"
        roles = [
            n if s.delta else "background" for s in dataset.segments for n in plan.model.inputs
        ]
        rows = (
            [_code(n), *own["shape"], _code(own["sha256"][:16])]
            for n, own in zip(roles, dataset.fingerprint)
        )
        yield from _table(["View", "Rows", "Columns", "SHA-256 of the values"], rows)
        order = (
            "in their stored order" if plan.task.ordered else "in a new random order in each pass"
        )
        if shaping.rate:
            order = f"in order, as a signal at {shaping.rate:.6g} Hz"
        facts = {
            "Presentation": order,
            "Each row is joined with the earlier ones, in all": shaping.delays > 1
            and shaping.delays,
            "The views are one series' past and future, with a lag in rows of": shaping.lag_rows,
            "Products of pairs of columns are added": shaping.quadratic and "yes",
            "Basis functions for each axis of a position": shaping.basis,
            "Spikes are filtered with a time constant of": shaping.units
            and f"{1e3 * shaping.spike_filter:g} ms",
            "Share of the rows held out": plan.choices.hold_out,
            "Preparation, done offline before learning": plan.preparation.description,
        }
        yield from (f"- {name}: {value}." for name, value in facts.items() if value)
        yield ""


def _schedule(phases: Sequence[Planned]) -> Iterator[str]:
    yield "The learning rate after n samples is η/(1 + n/`decay_samples`).\n"
    rows, before = [], phases[0].run.plan.parameters
    for phase in phases:
        plan, own = phase.run.plan, phase.run.plan.choices.phase
        changes = [
            f"`{n}` = {value}" for n, value in plan.parameters.items() if before.get(n) != value
        ]
        changes += [f"`{name}` frozen" for name in own.frozen]
        changes += [f"`{name}` silenced" for name in own.silenced]
        for key, amps in own.injected.items():
            changes.append(
                f"`{key}` = {', '.join(dict.fromkeys(f'{1e12 * a:g}' for a in amps))} pA"
            )
        changes += [
            f"{action}: {_code(json.dumps(said))}" for action, said in own.commanded.items()
        ]
        cut = own.steps_cut(phase.stop) * plan.values["dt"]
        seconds = f"{length(phase) * plan.values['dwell'] - cut:,.6g} s"
        eta = f"{plan.learning_rates(own.start, own.start + 1)[0]:.4g}"
        rows.append(
            [_prose(own.name or "learning"), f"{length(phase):,}", seconds, eta, "; ".join(changes)]
        )
        before = plan.parameters
    yield from _table(["Phase", "Samples", "Biological time", "First η", "Conditions"], rows)


def _versions() -> list[str]:
    found = {name: version(name) for name in ("dendritic-circuits", "Brian2", "NumPy", "SciPy")}
    return _table(["Software", "Version"], [*found.items(), ("Python", platform.python_version())])
