"""Model files drawn from every documented feature, each with a protocol to run it under."""

import json
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import numpy as np

from dendritic_circuits.circuit.dependence import uncovered
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.circuit.wiring import laid_out


@dataclass
class Part:
    name: str
    keys: dict = field(default_factory=dict)
    equations: list = field(default_factory=list)
    signals: list = field(default_factory=list)
    """Its variables without a unit, which others may read."""
    drives: list = field(default_factory=list)
    """Terms of the soma's equation."""

    def add(self, key, statement):
        self.keys[key] = f"{self.keys.get(key, '')}{statement}\n"

    def toml(self, section):
        keys = self.keys | ({"equations": "\n".join(self.equations)} if self.equations else {})
        lines = (f"{key} = {as_toml(value)}" for key, value in keys.items())
        return "\n".join([f"[{section}.{self.name}]", *lines])


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value)


class Drawn:
    """`text` is the model file. Half are near the paper's form, where most rewrites apply."""

    def __init__(self, seed):
        self.seed, self.rng = seed, np.random.default_rng([22, seed])
        self.later = np.random.default_rng([25, seed])
        """For features whose draws must not change the rest of a seed's model."""
        self.exotic = self.pick([0.3, 1.0])
        self.noisy, self.trains = self.sometimes(0.3), self.sometimes(0.15)
        self.options, self.parameters, self.broadcasts = {}, {"dt": "1 ms", "dwell": "20 ms"}, []
        self.inputs = [self.input(name) for name in "xy"[: self.pick([1, 2])]]
        self.cells = [self.population(name) for name in ("cells", "others")[: self.pick([1, 2])]]
        ends = [(source, self.pick(self.cells)) for source in self.inputs]
        ends += [
            (self.pick(self.cells), self.pick(self.cells)) for _ in range(self.pick([0, 1, 2]))
        ]
        self.synapses = [self.projection(f"p{n}", *pair) for n, pair in enumerate(ends)]
        self.others, self.added = [], []
        self.recorded, self.wider = [], np.random.default_rng([32, seed])
        if self.wider.random() < 0.6:
            self.widen()
        self.wider = np.random.default_rng([35, seed])
        if self.maybe(0.5):
            self.add_fibres()
        for cells in self.cells:
            self.finish(cells)
        parts = [p.toml("inputs") for p in self.inputs] + [
            p.toml("populations") for p in self.cells + self.others
        ]
        parts += [part.toml("projections") for part in self.synapses + self.added]
        top = (
            '[parameters]\ntau_soma = "12 ms"\ngain = 0.7\nw_max = 0.6\n[tables]\nshare = [1, 0.5]'
        )
        self.text = "\n\n".join([top, *parts, *self.broadcasts]) + "\n"

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def sometimes(self, chance):
        return self.rng.random() < chance

    def rarely(self, chance):
        return self.sometimes(chance * self.exotic)

    def broadcast(self, part, expression):
        self.broadcasts.append(
            f'[broadcasts.all_{part.name}]\nsource = "{part.name}"\nsum = "{expression}"'
        )
        return f"all_{part.name}"

    def input(self, x):
        part = Part(x, signals=[x])
        features = {
            "square": f"square = {x}*{x}/(1 + gain) : 1",
            "rank": f"rank = {x}*(1 + i)/N : 1",
            "slow": f"dslow/dt = ({x} - slow)/(15*ms) : 1",
            "wave": f"wave = {x}*cos(30*Hz*t) : 1" + self.pick(["", " (constant over dt)"]),
            "above": f"above = {x} - {x}_floor : 1\n{x}_floor : 1 (constant)",
            "last": "last : 1",
        }
        for name, equation in features.items():
            if self.rarely(0.25):
                part.equations.append(equation)
                part.signals.append(name)
        if "last" in part.signals:
            part.add("after_sample", f"last = {x}")
        if self.sometimes(0.2):
            part.equations.append(f"portion = {x}/(0.1 + {self.broadcast(part, f'{x}**2')}) : 1")
            part.signals += ["portion"] * 2
        if not (self.trains and x == "x") and self.rarely(0.4):
            part.keys["threshold"] = f"{x} > 0.83"
            part.keys |= self.pick([{}, {"refractory": "7*ms"}])
            part.equations.append("count : 1")
            part.signals += ["count"]
            part.keys["reset"] = self.pick([f"{x} = 0.1", f"{x} *= 0.9", "count += 0.01"])
        return part

    def population(self, name):
        part = Part(name, equations=["z = v_soma/v_unit : 1", "I_soma : amp"], signals=["z"])
        part.drives = ["100*Mohm*I_soma"]
        if name != "cells":
            part.keys["size"] = self.pick([1, "k", "2*k", "x", 7])
            if self.later.random() < 0.4:  # Enough for several to be updated at once.
                part.keys |= {"size": 21, "varied": ["tau_soma"], "spread": 0.2}
        if self.rarely(0.3):
            part.equations.append("offset : 1 (constant)")
            part.add("initial", "offset = rand() + share(i % 2)")
            part.signals.append("offset")
        if self.rarely(0.3):
            wave = self.pick(["sin(60*Hz*t + i)", "tanh(z)", *["rand()"] * 2 * self.noisy])
            part.equations.append(f"drive = {wave} : 1 (constant over dt)")
            part.drives.append("3*mV*drive")
            part.signals.append("drive")
        if self.noisy and self.sometimes(0.5):
            part.drives.append("0.5*mV*sqrt(tau_soma)*xi")
        if self.sometimes(0.2):
            part.drives.append(f"-mV*tanh({self.broadcast(part, 'z**2')})")
        if self.rarely(0.6):
            part.keys["threshold"] = "v_soma > 2.1*mV"
            part.add("reset", "v_soma = 0.3*mV")
            part.keys |= self.pick([{}, {"refractory": "3*ms"}, {"refractory": "v_soma > 1*mV"}])
            if "refractory" in part.keys and self.sometimes(0.5):
                part.equations.append("ready = 1.0*int(not_refractory) : 1")
                part.signals.append("ready")
        elif self.sometimes(0.2):
            part.keys["rectified"] = True
        if self.sometimes(0.3):
            part.equations.append("memory : 1")
            part.signals.append("memory")
        return part

    def projection(self, name, source, target):
        part = Part(name, {"source": source.name, "target": target.name})
        pre, post = f"{self.pick(source.signals)}_pre", f"{self.pick(target.signals)}_post"
        from_input = source in self.inputs
        if from_input and target.name == "cells" and not self.rarely(0.2):
            part.keys["matrix"] = "W"
            part.add("initial", self.pick(["w = abs(w)", "w = 0.2 + 0.1*rand()"]))
        else:
            part.add("initial", "w = 0.1 + 0.2*rand()")
        if self.rarely(0.3):
            part.keys |= self.pick(
                [{"condition": "i != j or i == 0"}, {"probability": "1 - i/(3*N_pre)"}]
            )
        if self.rarely(0.3):
            part.keys["bounds"] = self.pick([[0, 0.27], [0.15, "inf"], [0, "w_max/2"]])
        fires = "threshold" in source.keys or (self.trains and source.name == "x")
        if fires and self.sometimes(0.7):
            self.spike_code(part, target)
        else:
            self.sums(part, source, target, pre, post)
        return part

    def spike_code(self, part, target):
        weight = self.pick(["w : 1", "dw/dt = (0.4 - w)/(50*ms) : 1 (event-driven)"])
        part.equations += [weight, "dmark/dt = -mark/(20*ms) : 1 (event-driven)"]
        part.add("on_pre", "v_soma_post += w*mV; mark += 1")
        part.add("on_pre", self.pick(["w -= 0.01*z_post", "w += eta*z_post", "w *= 0.98"]))
        if "threshold" in target.keys:
            part.add("on_post", "w += 0.005*mark")
        part.keys |= self.pick([{}, {"delay": "2 ms"}, {"delay": "1*ms + 30*ms*rand()"}])

    def sums(self, part, source, target, pre, post):
        name, total = part.name, f"syn_{part.name}"
        if self.rarely(0.15):
            part.equations.append(f"ds/dt = ({pre} - s)/(8*ms) : 1")
            pre = "s"
        if self.rarely(0.15):
            value = f"int(rand() < 0.6)*{pre}" if self.noisy else f"{pre}*(1 + 0.1*{post})"
            part.equations.append(f"released = {value} : 1 (constant over dt)")
            pre = "released"
        scales = ["v_unit", "v_unit*gain", "(9*mV - v_soma_post)", f"v_unit/(1 + {post}**2)"]
        scales += [f"v_unit*cos({other}_post)" for other in target.signals if "syn" in other]
        sign = "" if source in self.inputs else "-0.3*"
        sent = pre if source in self.inputs else f"tanh({pre})"
        part.equations.append(f"{total}_post = {sign}w*{sent}*{self.pick(scales)} : volt (summed)")
        target.equations += [f"{total} : volt", f"a_{total} = {total}/v_unit : 1"]
        target.drives.append(total)
        if self.rarely(0.15):
            part.equations.append(f"load_{name}_post = w*w : 1 (summed)")
            target.equations.append(f"load_{name} : 1")
            target.drives.append(f"0.1*mV*load_{name}")
        rules = [
            f"eta*({post}*{pre} - w)/dwell",
            f"eta*(z_post - a_{total}_post)*{pre}/dwell",
            f"eta*(({post} + 1)*({pre} - 0.5)*delta - z_post**2*w)/dwell",
            f"({pre}*{post} - w**3 + 0.1*i - 0.1*j)/second",
            *[f"eta*({pre} - w)/dwell + 0.05*xi/sqrt(second)"] * self.noisy,
        ]
        part.equations.append(self.pick([*(f"dw/dt = {rule} : 1" for rule in rules), "w : 1"]))
        if self.later.random() < 0.2:
            part.add("after_sample", f"w = clip(w, 0.15, inf) + 0.01*tanh({post})/k")
        if target.name == "cells" and source in self.inputs:  # Only these, so as to make no loop.
            target.signals.append(f"a_{total}")
        for key in ("kinetics", "delay"):
            if self.rarely(0.15):
                self.parameters[f"{name}_{key}"] = "4 ms"

    def maybe(self, chance=0.3):
        return self.wider.random() < chance

    def one_of(self, *choices):
        return choices[self.wider.integers(len(choices))]

    def widen(self):
        """The rest of Brian2's vocabulary. Its draws change nothing else in a seed's model."""
        for cells in self.cells:
            self.widen_cells(cells)
        parts = {part.name: part for part in (*self.inputs, *self.cells)}
        for part in list(self.synapses):
            self.widen_synapses(part, parts[part.keys["source"]], parts[part.keys["target"]])
        for cells in (cells for cells in self.cells if "events" in cells.keys):
            target = self.one_of(*self.cells)
            keys = {"source": cells.name, "target": target.name, "initial": "w = 0.3*rand()"}
            keys |= {"on_pre": "v_soma_post += w*mV", "on_event": "burst"}
            keys |= self.one_of({}, {"delay": "3 ms"}, {"delay": "25*ms*rand()"})
            self.synapses.append(Part(f"bursts_of_{cells.name}", keys, ["w : 1"]))

    def widen_cells(self, part):
        if self.maybe(0.4):
            stochastic = any("xi" in drive for drive in part.drives)
            methods = ["heun"] if stochastic else ["rk2", "rk4", "exponential_euler", "exact"]
            part.keys["method"] = self.one_of(*methods)
        if self.maybe():
            part.equations += ["quiet_until : second", "bursts : integer", "odd : boolean"]
            part.keys["events"] = {"burst": "abs(v_soma) > 0.7*mV and t >= quiet_until"}
            code = "quiet_until = t + 6.5*ms; bursts += 1; odd = not odd; v_soma -= 0.1*mV"
            part.keys["run_on_event"] = {"burst": code}
            part.drives.append("0.2*mV*int(odd) + 0.01*mV*bursts")
            self.recorded.append(f"{part.name}.burst")
        if self.maybe():
            value = "poisson(3)" if self.noisy else "exprel(-t/second) + t_in_timesteps % 3"
            part.equations.append("common : 1 (shared)")
            part.add("initial", "common = 0.5 + rand()")
            routine = {"code": f"common = 0.2*({value})", "when": self.one_of("start", "end")}
            part.keys["run_regularly"] = routine | self.one_of({}, {"dt": "6 ms"})
            part.drives.append("mV*common")
        if self.maybe():
            part.equations += ["gate_at_rest = 1/(1 + exp(-gain*z)) : 1", "gate : 1"]
            part.add("initial", "gate = gate_at_rest; v_soma = gain*mV; gate += gate_at_rest")
            part.add("after_sample", "part = gate/(t/ms - 1); gate = 0.5*gate + part")
            part.drives.append("mV*gate")
        if self.maybe():
            part.equations.append("place : metre")
            part.add("initial", "place = (i + rand())*30*um")

    def widen_synapses(self, part, source, target):
        rule = "".join(line for line in part.equations if line.startswith("dw/dt"))
        if rule and "xi" not in rule and "event-driven" not in rule and self.maybe():
            part.keys["method"] = self.one_of("rk4", *["exponential_euler"] * ("w**3" not in rule))
        if self.maybe() and "event-driven" not in rule:
            source.equations.append(f"spent_{part.name} : 1")
            part.equations.append(f"spent_{part.name}_pre = w/N_outgoing : 1 (summed)")
            source.drives.append(f"-0.2*mV*spent_{part.name}")
        if self.maybe():
            part.equations.append("first_w : 1 (constant)")
            part.add("initial", "first_w = w*gain; w = w*(1 + 1/N_incoming)")
            part.keys["run_regularly"] = {"code": "w += 0.05*(first_w - w)", "dt": "12 ms"}
        placed = all("place : metre" in cells.equations for cells in (source, target))
        if placed and self.maybe(0.7):
            part.keys["condition"] = "abs(place_pre - place_post) < 70*um"
        if "on_pre" not in part.keys:
            return
        if "refractory" in target.keys:
            since = "exp(-(t - lastspike_post)/(20*ms))"
            part.add("on_pre", f"recent = {since}; w += 0.01*recent*int(not_refractory_post)")
        if source in self.cells and source is not target and self.maybe(0.6):
            part.add("on_pre", "v_soma_pre -= 0.1*mV/N_outgoing")
        delays = {"pre": part.keys.pop("delay")} if "delay" in part.keys else {}
        if "on_post" in part.keys and self.maybe(0.6):
            delays["post"] = self.one_of("2 ms", "24*ms*rand()")
        if self.maybe():
            part.keys["on_pre"] = {"pre": part.keys["on_pre"], "echo": "v_soma_post -= 0.2*w*mV"}
            delays["echo"] = "7 ms"
        part.keys["delay"] = delays

    def add_fibres(self):
        """Many cells that the first input makes fire, and their plastic synapses onto a few."""
        x, fibres, few = self.inputs[0], Part("fibres", {"size": 19}), Part("few")
        fibres.equations += ["drive : 1", "dphase/dt = (1 + drive**2 + i/N)*70*Hz : 1"]
        poisson = ["rand() < (0.2 + drive**2)*90*Hz*dt", "0.2 > rand() and phase > 0.3"]
        fibres.keys["threshold"] = self.one_of("phase > 1", *poisson * 3 * self.noisy)
        fibres.keys |= {"reset": "phase = 0"} | self.one_of({}, {"refractory": "2*ms"})
        few.keys = {"size": self.one_of(3, 17), "threshold": "v_soma > 2*mV"}
        few.keys |= {"reset": "v_soma = 0*mV"}
        few.equations += ["dv_soma/dt = (mV*(1 + i/N) - v_soma)/tau_soma : volt", "touched : 1"]
        coding = Part("coding", {"source": x.name, "target": "fibres"})
        coding.keys["condition"] = "i == j % N_pre"
        coding.equations.append(f"drive_post = {self.one_of(*x.signals)}_pre : 1 (summed)")
        self.others = [fibres, few]
        self.added = [coding, self.plastic_at_spikes()]

    def plastic_at_spikes(self):
        """Most of its traces are the same in all synapses of a cell. Some only seem to be."""
        part = Part("stdp", {"source": "fibres", "target": "few", "initial": "w = 0.3*rand()\n"})
        part.keys |= self.one_of({}, {"probability": 0.6})
        part.equations += [
            "w : 1",
            "dbefore/dt = -before/tau_soma : 1 (event-driven)",
            f"dafter/dt = ({self.one_of('0', 'gain')} - after)/(30*ms) : 1 (event-driven)",
            "ready : 1\nlast : second\nreleased = w*(1 + ready) : 1",
        ]
        step = self.one_of("1", "1", "gain*(1 - before)", "eta", "w", "after")
        on_pre = [f"before += {step}", "v_soma_post += released*mV", "w -= 0.01*after*before"]
        if self.maybe(0.5):
            on_pre += ["gap = t - last; ready = 0.5*ready + exp(-gap/(9*ms)); last = t"]
        self.wider.shuffle(on_pre)
        part.keys["on_pre"] = "\n".join(on_pre)
        part.keys["on_post"] = self.one_of("after += 1; ", "after = 1; touched_post += w; ")
        part.keys["on_post"] += "w += 0.01*before*after"
        if self.maybe():
            part.add("initial", self.one_of("before = 0.5", "before = 0.1*i", "before = rand()"))
        delays = [{"pre": "3 ms"}, {"pre": "26 ms", "post": "1 ms"}, {"post": "5*ms*rand()"}]
        part.keys["delay"] = self.one_of({}, {}, *delays)
        return part

    def finish(self, part):
        """What may read the sums, now that they are known."""
        late = self.pick(part.signals)
        if "memory" in part.signals:
            values = [f"0.5*{late}", "sin(40*Hz*t)", "0.5*memory + eta", *["rand()"] * self.noisy]
            part.add("after_sample", f"memory = {self.pick(values)}")
            part.drives.append("mV*memory")
        if "threshold" in part.keys and self.sometimes(0.6):
            part.equations.append("dv_adapt/dt = -v_adapt/(30*ms) : volt")
            part.add("reset", f"v_adapt += 0.2*mV*{late}")
            part.keys["threshold"] += self.pick(["", f" + 0.3*mV*{late}"])
            part.drives.append("-v_adapt")
        if self.rarely(0.2):
            part.equations.append(f"held = {late} : 1 (constant over dt)")
            part.drives.append("0.2*mV*tanh(held)")
        flag = " (unless refractory)" if "refractory" in part.keys and self.sometimes(0.5) else ""
        drive = " + ".join(part.drives)
        part.equations.append(f"dv_soma/dt = ({drive} - v_soma)/tau_soma : volt{flag}")

    def protocol(self, path):
        """Two phases of four samples each. The second has lesions and a current."""
        rng, parameters = np.random.default_rng(self.seed), dict(self.parameters)
        top = {"model": path, "k": self.pick([1, 2, 5]), "prepare": "none", "learning_rate": 0.03}
        for part in self.inputs:
            top[part.name] = rng.uniform(0.1, 1.3, (8, self.pick([2, 3, 9])))
        if self.trains:
            del parameters["dwell"]
            top["x_spikes"] = [rng.uniform(0, 0.16, 4) for _ in top.pop("x").T]
            top |= {"sampling_rate": 50, "spike_filter": "100 ms", "prepare": "scale"}
        if "xi/" not in self.text and self.sometimes(0.2):
            top["plasticity"] = "gated"
        plain_cells = not any(
            word in self.text
            for word in ("threshold", "on_pre", "xi", "over dt", "method", "events", "gate")
        )
        if plain_cells and not self.trains and self.sometimes(0.3):
            if not any(word in self.text for word in ("condition", "probability")):
                top["soma"] = self.pick(["spiking", "adex"])
            if self.noisy:
                parameters["poisson_rate"] = "200 Hz"
        weights = f"{self.pick(self.synapses).name}.w"
        voltage = "cells.v_trace" if "soma" in top else "cells.v_soma"
        top["record"] = {voltage: True, weights: self.pick(["20 ms", "20 ms", "5 ms"])}
        top["record"] |= dict.fromkeys(self.recorded, True)
        learners = [p.name for p in self.synapses if "dw/dt" in "".join(p.equations)]
        parts = [part.name for part in (*self.inputs, *self.cells[1:], *self.synapses)]
        lesions = {
            "freeze": [name for name in learners if self.sometimes(0.4)],
            "silence": [name for name in parts if self.sometimes(0.15)],
            "inject": {"cells.I_soma": "20 pA"},
        }
        return top | {
            "parameters": parameters,
            "phases": [{"samples": 4}, {"samples": 4} | lesions],
        }


def drawn_stack(seed):
    """Write a stack of two drawn models, and return it with its protocol."""
    lows = (Drawn(other) for other in count(5000 + 40 * seed))
    low = next(own for own in lows if len(own.inputs) == 1 and _can_feed(own))
    top = next(own for own in map(Drawn, count(9000 + 10 * seed)) if not own.trains)
    Path("low.toml").write_text(low.text)
    Path("top.toml").write_text(top.text)
    inputs = as_toml({"x": "low", "y": "y"} if len(top.inputs) == 2 else {"x": "low"})
    Path("stack.toml").write_text(
        '[layers.low]\nmodel = "low.toml"\nk = 3\n'
        f'[layers.top]\nmodel = "top.toml"\ninputs = {inputs}\n'
    )
    protocol = top.protocol("stack.toml")
    protocol.pop("soma", None)
    protocol["parameters"].pop("poisson_rate", None)
    protocol["parameters"]["low_learning_rate"] = 0.02
    protocol["record"]["low_p0.w"] = "20 ms"
    protocol["phases"][1]["parameters"] = {"low_learning_rate": 0}
    top.noisy = top.noisy or low.noisy
    return top, protocol


def _can_feed(drawn):
    circuit = laid_out(parse_model("low", drawn.text), [2], lambda population: 2)
    return not drawn.trains and not uncovered(circuit, "v_soma") and "threshold" not in drawn.text
