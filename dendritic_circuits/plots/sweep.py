"""The figure of a sweep: a map for two parameters, and otherwise curves."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .style import INHIBITION, literal, new_figure, tidy

_SCORES = ("objective_error", "fobi_error", "similarity_error", "samples")


def sweep_figure(rows: list[dict[str, Any]], varied: list[str]) -> Figure:
    score = next(name for name in _SCORES if name in rows[0])
    varied = [name for name in varied if len({row[name] for row in rows}) > 1] or ["seed"]
    found: dict[tuple[Any, ...], list[float]] = defaultdict(list)
    for row in rows:
        good = row["status"] == "finished" and row[score] is not None
        found[tuple(row[name] for name in varied)].append(max(row[score], 1e-9) if good else np.inf)
    levels = [list(dict.fromkeys(key[index] for key in found)) for index in range(len(varied))]
    figure = new_figure(7.5, 5)
    axes, label = figure.subplots(), f"{score.replace('_', ' ')}, median of seeds"
    if len(varied) == 2:
        table = np.array([[np.median(found[a, b]) for a in levels[0]] for b in levels[1]])
        if np.isfinite(table).any():
            image = axes.imshow(
                np.ma.masked_invalid(table), origin="lower", norm=LogNorm(), aspect="auto"
            )
            figure.colorbar(image, label=label)
        axes.set_yticks(range(len(levels[1])), map(_name, levels[1]))
        axes.set_ylabel(literal(varied[1]))
        failed = np.nonzero(~np.isfinite(table))[::-1]
    else:
        for rest in dict.fromkeys(key[1:] for key in found):
            series = [found[(level, *rest)] for level in levels[0]]
            name = ", ".join(f"{n} {_name(v)}" for n, v in zip(varied[1:], rest))
            (line,) = axes.plot([np.median(values) for values in series], "o-", label=name or None)
            axes.plot(series, ".", color=line.get_color(), alpha=0.3)
        axes.set(
            ylabel=label, yscale="log" if np.isfinite(list(found.values())).any() else "linear"
        )
        places = sorted(
            {levels[0].index(key[0]) for key, values in found.items() if np.inf in values}
        )
        failed = np.array(places), np.full(len(places), axes.get_ylim()[1])
    if len(failed[0]):
        axes.plot(
            *failed, "x", color=INHIBITION, markersize=10, label="diverged, invalid or killed"
        )
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", frameon=False, ncols=2)
    axes.set_xticks(range(len(levels[0])), map(_name, levels[0]))
    axes.set(xlabel=literal(varied[0]), title=literal(rows[0]["model"]))
    tidy(figure)
    return figure


def _name(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else literal(value)
