"""A network whose synapses act at spikes, in four variants. Each program builds it from these.

Poisson fibres at 10 Hz reach integrate-and-fire cells, with a probability of 0.2.
"""

from typing import NamedTuple

FIBRES, FIBRE_RATE, PROBABILITY, DT = 1000, 10.0, 0.2, 0.5e-3
CELL = "dv_soma/dt = (-70*mV - v_soma + g)/(20*ms) : volt\ndg/dt = -g/(5*ms) : volt"
THRESHOLD, RESET = "v_soma > -50*mV", "v_soma = -70*mV"


class Case(NamedTuple):
    traces: dict[str, int]
    """The time constant of each, in ms."""
    on_pre: str
    on_post: str
    weight: float = 1.8
    delay_ms: float = 0.0
    cells: int = 1000

    @property
    def equations(self) -> str:
        decays = (f"d{x}/dt = -{x}/({ms}*ms) : 1 (event-driven)" for x, ms in self.traces.items())
        return "\n".join(["w : 1", *decays])

    @property
    def model_file(self) -> str:
        return f"""
[parameters]
dt = "{DT} s"
[populations.fibres]
size = {FIBRES}
equations = "firing : Hz (constant)"
initial = "firing = {FIBRE_RATE}*Hz"
threshold = "rand() < firing*dt"
[populations.cells]
size = {self.cells}
equations = '''{CELL}'''
initial = "{RESET}"
threshold = "{THRESHOLD}"
reset = "{RESET}"
[projections.forward]
source = "fibres"
target = "cells"
probability = {PROBABILITY}
equations = '''{self.equations}'''
initial = "w = {self.weight}"
on_pre = "{self.on_pre}"
on_post = "{self.on_post}"
delay = "{self.delay_ms} ms"
"""


PAIRS = Case(
    {"before": 20, "after": 20},
    on_pre="g_post += w*mV; before += 1; w = clip(w - 0.00011*after, 0, 4)",
    on_post="after += 1; w = clip(w + 0.0001*before, 0, 4)",
)
CASES = {
    "Pair STDP": PAIRS,
    "A triplet rule": Case(
        {"before": 17, "long_before": 101, "after": 34, "long_after": 125},
        on_pre="g_post += w*mV; w = clip(w - after*(0.00007 + 0.000002*long_before), 0, 4); "
        "before += 1; long_before += 1",
        on_post="w = clip(w + before*(0.00001 + 0.00006*long_after), 0, 4); "
        "after += 1; long_after += 1",
    ),
    "Short-term depression": PAIRS._replace(
        traces=PAIRS.traces | {"depleted": 200},
        on_pre=PAIRS.on_pre.replace(
            "w*mV;", "w*(1 - depleted)*mV; depleted += 0.2*(1 - depleted);"
        ),
        weight=2.55,
    ),
    "One delay of 2 ms": PAIRS._replace(delay_ms=2.0),
    "Ten times the cells and synapses": PAIRS._replace(cells=10_000),
}
