"""A run's summary as tables, which keep the circuit's own figures apart from offline ones."""

from collections.abc import Iterator
from typing import Any

from ..analysis.findings import ORIGINS
from ..learning.history import labelled
from ..past.stored_results import stored_history
from ..support.display import Block, Table, cell

NAMED_PLAIN = 4
"""More projections with plain synapses than this are only counted."""


def of_run(summary: dict[str, Any], *more: tuple[str, object]) -> Iterator[Block]:
    """`more` are further rows of the first table."""
    yield Table(("", ""), [*_facts(summary), *more])
    if "layers" in summary:
        yield _layers(summary["layers"])
    if summary["converged"] is not None:
        yield from _own(summary)
    if "eigenvalues" in summary:
        yield from _components(summary)
    if "activity" in summary:
        rows = [[name, *own.values()] for name, own in summary["activity"].items()]
        yield Table(("median cell of", "rate (Hz)", "CV", "Fano factor"), rows)


def _facts(summary: dict[str, Any]) -> list[tuple[str, object]]:
    facts: list[tuple[str, object]] = [
        ("model", f"{summary['model']}, k = {summary['k']}"),
        ("preparation", summary["preparation"]["description"]),
    ]
    facts += summary.get("fibres", {}).items()
    if signal := summary.get("signal"):
        timing = f"{signal['seconds']:,.4g} s at {signal['sampling_rate_hz']:.4g} Hz"
        if signal.get("start_s"):  # Format 2 lacks this, the stretches and what was left out.
            timing += f", from {signal['start_s']:,.12g} s of the files' time"
        facts.append(("signal", f"{timing}; correlation time {signal['correlation_time_s']:g} s"))
        if signal.get("stretches", 1) > 1:
            facts.append(("", f"in {signal['stretches']:,} stretches"))
        for index, (reason, seconds) in enumerate(signal.get("left_out_s", {}).items()):
            facts.append(("" if index else "left out", f"{seconds:,.4g} s: {reason}"))
    for index, (label, stretch) in enumerate(labelled(stored_history(summary))):
        minutes = stretch["biological_seconds"] / 60
        length = f"{stretch['samples']:,} samples, {minutes:,.1f} min of biological time"
        facts.append(("then" if index else "learning", f"{length} ({label})"))
    if "form" in summary:
        facts.append(("form", form_in_words(summary)))
    if "measured" in summary:
        facts.append(("response", f"measured by simulation, as {summary['measured']['because']}"))
    converged = summary["converged"]
    if converged is None:
        scored = summary.get("phase", {}).get("scored", True)
        converged = "no task, so nothing is solved" if scored else "not scored"
    return [*facts, ("converged", converged)]


def form_in_words(summary: dict[str, Any]) -> str:
    if plain := summary["plain_synapses"]:
        names = ", ".join(plain) if len(plain) <= NAMED_PLAIN else f"{len(plain)} projections"
        return f"{summary['form']}, with plain synapses in {names}"
    return summary["form"]


def _layers(layers: dict[str, dict[str, Any]]) -> Table:
    rows = []
    for name, own in layers.items():
        errors = (key for key in own if key in ORIGINS["circuit"] and key.endswith("_error"))
        score = next((f"{key.replace('_', ' ')} {cell(own[key])}" for key in errors), "not scored")
        correlations = _shown(own.get("canonical_correlations"))
        rows.append([name, own["model"], ", ".join(own["inputs"].values()), own["k"], score])
        rows[-1] += [own["converged"], correlations, _shown(own.get("decoding_r2"))]
    header = ["layer", "model", "fed by", "k", "on its own inputs", "converged"]
    optional = {len(header): "correlations*", len(header) + 1: "R² from spikes*"}
    filled = [place for place in optional if any(row[place] for row in rows)]
    rows = [row[: len(header)] + [row[place] for place in filled] for row in rows]
    return Table(header + [optional[place] for place in filled], rows)


def of_phases(summary: dict[str, Any]) -> Iterator[Block]:
    phases = summary["phases"]
    scores = [key for key in ORIGINS["circuit"] if isinstance(phases[0].get(key), float)][:3]
    header = ["phase", "from (s)", "to (s)", *(key.replace("_", " ") for key in scores)]
    keys = ["name", "start_s", "stop_s", *scores]
    yield Table(header, [[phase.get(key) for key in keys] for phase in phases])
    starts = [phase["signal"].get("start_s") for phase in phases if "signal" in phase]
    for start in dict.fromkeys(filter(None, starts)):
        yield f"A signal begins at {start:,.12g} s of its files' time."
    forms = dict.fromkeys(form_in_words(phase) for phase in phases if "form" in phase)
    yield f"Form: {'; then '.join(forms) or 'not recorded'}."


def _own(summary: dict[str, Any]) -> Iterator[Block]:
    held = summary.get("held_out", {})
    names = {"circuit_eigenvalues": "eigenvalues of M", "mean_rate_hz": "mean firing rate (Hz)"}
    rows = [
        [names.get(key, key.replace("_", " ")), _shown(summary[key]), held.get(key)]
        for key in ORIGINS["circuit"]
        if key in summary and key != "activity"
    ]
    if floor := summary.get("measured", {}).get("noise_floor"):
        rows.insert(1, ["of which measuring adds", cell(floor), None])
    for name, rates in summary.get("rates_hz", {}).items():
        if len(rates) <= 16:
            rows.append([f"firing rates of {name} (Hz)", _shown(rates), None])
    header = ["from the circuit", "", "held out"][: 3 if held else 2]
    if rows:
        yield Table(header, [row[: len(header)] for row in rows])
    if "hebbian_error" in summary:
        error = round(summary["hebbian_error"], 4)
        yield f"Hebbian learning on these inputs ends at an objective error of {error:.2g}."


def _shown(value: Any) -> str:
    if not isinstance(value, list):
        return cell(value)
    return ", ".join(map(cell, value[:8])) + ", ..." * (len(value) > 8)


def _components(summary: dict[str, Any]) -> Iterator[Block]:
    name = "canonical_correlations" if "canonical_correlations" in summary else "eigenvalues"
    held = summary.get("held_out", {})
    columns = {
        name.replace("_", " "): range(1, summary["k"] + 1),
        "learned*": summary[name],
        "exact": summary[f"exact_{name}"],
        "R² from spikes*": summary.get("decoding_r2"),
        "chance": summary.get("chance_correlations"),
        "trials exchanged": summary.get("exchanged_trial_correlations"),
        "learned*, held out": held.get(name),
        "chance, held out": held.get("chance_correlations"),
    }
    shown = {heading: values for heading, values in columns.items() if values}
    yield Table(list(shown), list(zip(*shown.values())))
    yield "* After an offline rotation of the circuit's output into ordered components."
    if "components_above_chance" in summary:
        yield f"Above chance: {summary['components_above_chance']} of {summary['k']}."
