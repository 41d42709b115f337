"""Which engine and somas learned for how long. A resumed run can change both."""

from collections.abc import Mapping, Sequence
from typing import Any

Stretch = dict[str, Any]
"""`engine`, `soma`, `plasticity`, `parameters`, `samples` and `biological_seconds`."""

_COUNTS = ("samples", "biological_seconds")
_CONDITIONS = ("engine", "soma", "plasticity", "parameters")


def extended(earlier: Sequence[Stretch], summary: Mapping[str, Any]) -> list[Stretch]:
    """The history of a run with this summary. A stretch goes on while nothing changes."""
    stretches, conditions = list(earlier), {key: summary[key] for key in _CONDITIONS}
    conditions |= {"phase": summary["phase"]["name"]} if "phase" in summary else {}
    if own(stretches) and conditions.items() <= stretches[-1].items():
        conditions = stretches.pop()
    counts = {key: summary[key] - sum(s[key] for s in own(stretches)) for key in _COUNTS}
    return [*stretches, conditions | counts] if counts["samples"] else stretches


def own(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Those that a run counts as its samples: not those of the result that it started from."""
    return [stretch for stretch in stretches if not stretch.get("inherited")]


def label(stretch: Stretch, before: Stretch | None = None) -> str:
    """A few words for a stretch, with the parameters that differ from the one before."""
    words = [stretch["engine"]]
    if stretch["engine"] == "brian2":
        words += [f"{stretch['soma']} somas", stretch["plasticity"]]
    if before and (before["engine"], before["soma"]) == (stretch["engine"], stretch["soma"]):
        changed = [n for n, v in stretch["parameters"].items() if before["parameters"].get(n) != v]
        words += [f"{name} {stretch['parameters'][name]}" for name in changed[:2]]
        words += ["…"] * (len(changed) > 2)
    words += ["in an earlier run"] * stretch.get("inherited", False)
    return ", ".join(words) + " (assumed)" * stretch.get("assumed", False)


def labelled(stretches: Sequence[Stretch]) -> list[tuple[str, Stretch]]:
    before = [None, *stretches]
    return [(label(stretch, last), stretch) for stretch, last in zip(stretches, before)]
