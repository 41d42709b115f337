"""What a model file says, as frozen data."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ..theory.tasks import Task
from .description.lookups import Lookup
from .equations import Code, Equation, names, substitute
from .units import Quantity

SOMA = "v_soma"
"""The state variable that holds a population's output."""

SPIKES = "spikes"
"""Stands for a population's spikes wherever a variable can be named."""

PLAYER = ("next_spike", "spikes_played", "first_interval", "interval_count")
"""The variables with which an input plays spike trains. The simulator sets them for each chunk."""

FITTABLE = (
    *("time_constant", "input_resistance", "attenuation", "f_i", "burst", "burst_window"),
    *("calcium_width", "critical_frequency"),
    *("log_rate_sd", "cv", "cv2", "fano", "noise_correlation", "timescale_ms"),
)
"""What `timescales` measures in a coupled cell, and what `activity` measures in a population."""

SIGNALS = ("eta", "delta")
"""What arrives with each sample besides the inputs: the learning rate and the paper's δ."""

SHARED = (
    *("dwell", "dt", "max_samples", "decay_samples", "correlation_time", "poisson_rate"),
    *("tau_poisson", "range_factor"),
)
"""The parameters that all layers of a stack have in common."""

Key = tuple[str, str]
"""(population or projection, variable)"""

SPIKE = "spike"
"""Brian2's name for the event of `threshold`."""

EULER = "euler"

OF_SPIKES = ("lastspike", "not_refractory")
"""The variables that Brian2 adds to cells with a refractory period."""

NO_DEAD_TIME = "0*second"
"""A refractory period that only makes Brian2 keep a cell's `lastspike`."""


@dataclass(frozen=True)
class Event:
    """Something besides the spike that can happen to a cell, such as a dendritic spike."""

    name: str
    condition: str
    code: Code = ()
    """Brian2's run_on_event."""


@dataclass(frozen=True)
class Routine:
    """Brian2's run_regularly."""

    code: Code
    interval: str = ""
    """An expression for the time between two runs. Without one it runs in every step."""
    when: str = "start"
    """Its slot in Brian2's schedule."""


@dataclass(frozen=True)
class Pathway:
    """What synapses do at an event of their source ("pre") or of their target ("post")."""

    name: str
    side: str
    code: Code
    event: str = SPIKE
    delay: str = ""
    """An expression, from which `wiring.sized` draws `delays`."""
    delays: Sequence[float] = ()
    """In seconds, from the event to the code: one for each synapse, or one if all are equal."""


@dataclass(frozen=True)
class Population:
    """Becomes a NeuronGroup. An input holds its view's columns in a variable of its own name."""

    name: str
    equations: tuple[Equation, ...] = ()
    is_input: bool = False
    rectified: bool = False
    before_sample: Code = ()
    after_sample: Code = ()
    initial: Code = ()
    threshold: str = ""
    reset: Code = ()
    refractory: str = ""
    size: str = "k"
    """An expression in k, parameters and inputs, whose names stand for their counts of columns."""
    columns: int = 0
    """The only number of columns that an input allows, if it has one."""
    factors: tuple[str, ...] = ()
    """The constants that give each cell its own value of a `varied` parameter."""
    each_step: Code = ()
    """What electrodes do as a step begins."""
    input_of: str = ""
    """In a stack, the layer that this is an input of."""
    graded: bool = False
    """Whether it keeps its rate somas where the others get spiking ones."""
    stands_for: str = ""
    """The input whose own spikes take the place of these cells, if it arrives as spikes."""
    method: str = EULER
    events: tuple[Event, ...] = ()
    routines: tuple[Routine, ...] = ()

    @property
    def variables(self) -> dict[str, Equation]:
        return {equation.name: equation for equation in self.equations}

    @property
    def fires(self) -> bool:
        """Whether it has a threshold that is the soma's, not that of an event in a dendrite."""
        somatic = SOMA in names(self.threshold) or any(s.name == SOMA for s in self.reset)
        return bool(self.threshold) and (somatic or SOMA not in self.variables)

    @property
    def event_names(self) -> list[str]:
        """With the spike, if it has a threshold."""
        spike = [SPIKE] if self.threshold else []
        return spike + [event.name for event in self.events]

    @property
    def running_code(self) -> list[Code]:
        """All that its model file has it do in a simulation, besides its equations."""
        return [self.after_sample, self.reset, *(own.code for own in self.events + self.routines)]

    @property
    def statements(self) -> Code:
        return sum(self.running_code, (*self.before_sample, *self.each_step, *self.initial))

    @property
    def conditions(self) -> list[str]:
        """The expressions that say when its code runs."""
        found = [self.threshold, self.refractory, *(event.condition for event in self.events)]
        return found + [routine.interval for routine in self.routines]

    @property
    def reads(self) -> set[str]:
        """Every name that this population's code uses."""
        texts = [e.expression for e in self.equations] + [s.expression for s in self.statements]
        return {name for text in (*texts, *self.conditions) for name in names(text)}

    @property
    def running_reads(self) -> set[str]:
        """Those that it reads in a simulation."""
        return replace(self, initial=()).reads

    def with_code(self, change: Callable[[Code], Code]) -> "Population":
        """With `change` applied to each block of `running_code`."""
        return replace(
            self,
            after_sample=change(self.after_sample),
            reset=change(self.reset),
            events=tuple(replace(own, code=change(own.code)) for own in self.events),
            routines=tuple(replace(own, code=change(own.code)) for own in self.routines),
        )

    def substituted(self, values: Mapping[str, str]) -> "Population":
        """With `values` in place of names, wherever its model file has it read them."""
        cells = self.with_code(lambda code: _substituted(code, values))
        return replace(
            cells,
            equations=tuple(equation.substituted(values) for equation in self.equations),
            initial=_substituted(self.initial, values),
            threshold=substitute(self.threshold, values),
            refractory=substitute(self.refractory, values),
            events=tuple(
                replace(own, condition=substitute(own.condition, values)) for own in cells.events
            ),
            routines=_with_intervals(cells.routines, values),
        )


@dataclass(frozen=True)
class Projection:
    """Becomes a Synapses object: all to all, unless `pairs` lists sources and targets."""

    name: str
    source: str
    target: str
    equations: tuple[Equation, ...] = ()
    matrix: str = ""
    """The paper's name of the matrix that `w` is part of; "P.T" is the transpose of P."""
    receptor: str = ""
    after_sample: Code = ()
    pathways: tuple[Pathway, ...] = ()
    pairs: tuple[Sequence[int], Sequence[int]] | None = None
    initial: Code = ()
    bounds: tuple[str, ...] = ()
    """The least and the greatest `w`, if it has any."""
    plastic: tuple[str, ...] = ()
    """The variables that learn: `w` if anything changes it, and others whose change reads eta."""
    condition: str = ""
    probability: str = ""
    """These two are expressions, from which `wiring.sized` draws `pairs`."""
    compartment: str = ""
    """If given, the synapses read only those variables of their target that end in this name."""
    method: str = EULER
    routines: tuple[Routine, ...] = ()

    @property
    def variables(self) -> dict[str, Equation]:
        return {e.name: e for e in self.equations if "summed" not in e.flags}

    @property
    def all_sums(self) -> dict[Key, Equation]:
        """The summed equations, by the population and the variable that each sums into."""
        return {self.owner(e.name): e for e in self.equations if "summed" in e.flags}

    @property
    def sums(self) -> dict[str, Equation]:
        """Those that sum into the target, by the name of its variable."""
        into_target = (e for e in self.all_sums.values() if not e.name.endswith("_pre"))
        return {e.name.removesuffix("_post"): e for e in into_target}

    def owner(self, name: str) -> Key:
        """The part and the variable that a name in these synapses' code stands for."""
        if name in self.variables:
            return self.name, name
        if name.endswith("_pre"):
            return self.source, name.removesuffix("_pre")
        return self.target, name.removesuffix("_post")

    def sender(self, pathway: Pathway) -> str:
        """The population whose events a pathway answers."""
        return self.source if pathway.side == "pre" else self.target

    @property
    def needs_spikes(self) -> bool:
        """Whether it has code for the spikes of its source."""
        return any((own.side, own.event) == ("pre", SPIKE) for own in self.pathways)

    @property
    def wiring_rules(self) -> list[str]:
        """The expressions from which its synapses and their delays are drawn."""
        return [self.condition, self.probability, *(own.delay for own in self.pathways)]

    @property
    def delays(self) -> Sequence[float]:
        """Those of its first pathway from the source."""
        return next((own.delays for own in self.pathways if own.side == "pre"), ())

    @property
    def running_code(self) -> list[Code]:
        """All that it does in a simulation, besides its equations."""
        return [self.after_sample, *(own.code for own in self.pathways + self.routines)]

    @property
    def statements(self) -> Code:
        return sum(self.running_code, self.initial)

    @property
    def conditions(self) -> list[str]:
        """The expressions that say when its code runs."""
        return [routine.interval for routine in self.routines]

    @property
    def reads(self) -> set[str]:
        texts = [e.expression for e in self.equations] + [s.expression for s in self.statements]
        texts += [*self.bounds, *self.conditions, *(own.delay for own in self.pathways)]
        return {name for text in texts for name in names(text)}

    @property
    def running_reads(self) -> set[str]:
        """The names that it reads in a simulation."""
        pathways = tuple(replace(own, delay="") for own in self.pathways)
        return replace(self, initial=(), pathways=pathways).reads

    def with_drawn(self, drawn: "Projection") -> "Projection":
        """With the synapses and the delays that were drawn for a copy of it."""
        pathways = (replace(a, delays=b.delays) for a, b in zip(self.pathways, drawn.pathways))
        return replace(self, pairs=drawn.pairs, pathways=tuple(pathways))

    @property
    def event_driven_weight(self) -> bool:
        """Whether `w` follows an equation that is solved only when a spike comes."""
        return "w" in self.variables and "event-driven" in self.variables["w"].flags

    @property
    def stepped_weight(self) -> bool:
        """Whether `w` follows an equation that is integrated in every step."""
        follows = "w" in self.variables and self.variables["w"].kind == "differential"
        return follows and not self.event_driven_weight

    def assigned(self) -> set[Key]:
        """What its running code sets, in the synapses and in their cells."""
        return {self.owner(statement.name) for code in self.running_code for statement in code}

    def assigns_in_target(self) -> set[str]:
        return {name for part, name in self.assigned() if part == self.target}

    def with_code(self, change: Callable[[Code], Code]) -> "Projection":
        """With `change` applied to each block of `running_code`."""
        return replace(
            self,
            after_sample=change(self.after_sample),
            pathways=tuple(replace(own, code=change(own.code)) for own in self.pathways),
            routines=tuple(replace(own, code=change(own.code)) for own in self.routines),
        )

    def substituted(self, values: Mapping[str, str]) -> "Projection":
        """With `values` in place of names, wherever it reads them."""
        synapses = self.with_code(lambda code: _substituted(code, values))
        return replace(
            synapses,
            equations=tuple(equation.substituted(values) for equation in self.equations),
            initial=_substituted(self.initial, values),
            bounds=tuple(substitute(bound, values) for bound in self.bounds),
            condition=substitute(self.condition, values),
            probability=substitute(self.probability, values),
            pathways=tuple(
                replace(own, delay=substitute(own.delay, values)) for own in synapses.pathways
            ),
            routines=_with_intervals(synapses.routines, values),
        )


Part = Population | Projection


def _substituted(code: Code, values: Mapping[str, str]) -> Code:
    return tuple(statement.substituted(values) for statement in code)


def _with_intervals(routines: Iterable[Routine], values: Mapping[str, str]) -> tuple[Routine, ...]:
    return tuple(replace(own, interval=substitute(own.interval, values)) for own in routines)


def on_pre(code: Code) -> tuple[Pathway]:
    """The pathways of synapses that only answer the spikes of their source."""
    return (Pathway("pre", "pre", code),)


def event_key(population: str, event: str) -> str:
    """The name under which an event is recorded."""
    return f"{population}.{SPIKES if event == SPIKE else event}"


@dataclass(frozen=True)
class Broadcast:
    """A signal that every neuron and synapse may read: a sum over one population."""

    name: str
    source: str
    expression: str


@dataclass(frozen=True)
class Caution:
    """A failure that the model's author can foresee."""

    when: str
    """A condition on parameters, constants of the output's cells, and `Model.statistics`."""
    say: str


@dataclass(frozen=True)
class Layer:
    """A circuit within a stack."""

    name: str
    model: "Model"
    sources: Mapping[str, str]
    """For each of its inputs, the layer or the stack's input that feeds it."""
    k: int = 0
    """0 leaves it to the run."""
    prefix: str = ""
    """What the layer's names begin with in the stack. The output layer has none."""
    prepares: bool = False
    """Whether `--prepare learned` put it there. It then never spikes, and no run waits for it."""
    spiking: tuple[str, ...] = ()
    """Those of its inputs that repeat the spikes of what feeds them."""

    def part(self, name: str) -> str:
        """The stack's name for one of its populations or projections."""
        return f"{self.name}_{name}" if name in self.model.inputs else self.prefix + name

    def link(self, name: str) -> str:
        """The projection that feeds one of its inputs."""
        return f"to_{self.part(name)}"

    def limited_by(self, feeder: "Layer") -> bool:
        """Whether it gets that layer's outliers scaled down: see `stacks._link`."""
        sums = [signal.name for signal in feeder.model.broadcasts]
        offers = "headroom" in feeder.model.parameters and "total_power" in sums
        return offers and not self.model.task.whitens

    def parameter(self, name: str) -> str:
        return name if name in SHARED else self.prefix + name


@dataclass(frozen=True, repr=False)
class Model:
    """A circuit's description. Get one from `load_model`; only `name` and `text` are public."""

    name: str
    text: str
    summary: str
    task: Task = field(compare=False)
    reference: str
    demo: str
    output: str
    stops: str
    parameters: Mapping[str, Quantity]
    populations: Mapping[str, Population]
    projections: Mapping[str, Projection]
    broadcasts: tuple[Broadcast, ...] = ()
    neurons: int | None = None
    """The only k that the circuit allows, if it has one."""
    cutoff: str = ""
    """The parameter below which an eigenvalue's direction falls silent, if there is one."""
    sources: Mapping[str, str] = field(default_factory=dict)
    """For a parameter with a measured value, its key in physiology/timescales.csv."""
    activity: str = SOMA
    """What counts as the output population's output: one of its variables, or SPIKES."""
    prepare: str = "auto"
    """The preparation that it gets unless the user names one."""
    cautions: tuple[Caution, ...] = ()
    fitted: tuple[tuple[str, str], ...] = ()
    """Pairs of a quantity in `FITTABLE` and the parameters that were chosen to give it."""
    tables: tuple[Lookup, ...] = field(default=(), compare=False)
    slice_parameters: Mapping[str, Quantity] = field(default_factory=dict)
    """Those that have another value in a slice than in the circuit."""
    slice_fitted_to: tuple[str, ...] = ()
    """The studies of plasticity that its parameters were chosen on."""
    layers: tuple[Layer, ...] = ()
    """Those of a stack. It has the parts of them all, and is otherwise like its output layer."""
    path: Path | None = field(default=None, compare=False)
    """The file that it was put together from, if `text` is not that file's own."""
    standardise: bool = False
    """Whether its modes are those of the cells' z-scored counts."""

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self.summary}>"

    @property
    def inputs(self) -> list[str]:
        return [name for name, population in self.populations.items() if population.is_input]

    @property
    def parts(self) -> list[Part]:
        return [*self.populations.values(), *self.projections.values()]

    @property
    def top(self) -> "Model":
        """The output layer of a stack, or else the model itself."""
        return next((layer.model for layer in self.layers if not layer.prefix), self)

    def without_fibres(self, inputs: Collection[str]) -> "Model":
        """Let the spikes of these inputs take the place of the cells that stand for them.

        Those cells and all that drives them are left out, and their synapses start from the input.
        Each of its columns is then one fibre. So in those synapses, a parameter that gave the
        number of cells for each column counts as 1.
        """
        gone = {n: cells for n, cells in self.populations.items() if cells.stands_for in inputs}
        if not gone:
            return self
        projections = {n: own for n, own in self.projections.items() if own.target not in gone}
        for name, own in projections.items():
            if fibres := gone.get(own.source):
                ones = dict.fromkeys(names(fibres.size) & self.parameters.keys(), "1")
                projections[name] = replace(own.substituted(ones), source=fibres.stands_for)
        populations = {name: own for name, own in self.populations.items() if name not in gone}
        return replace(self, populations=populations, projections=projections)

    def users_of_variables(self, population: str) -> list[str]:
        """The broadcasts and outgoing projections that need more of these cells than spikes."""
        found = [signal.name for signal in self.broadcasts if signal.source == population]
        readable = (*self.populations[population].variables, *OF_SPIKES)
        variables = {(population, name) for name in readable}
        for own in (own for own in self.projections.values() if own.source == population):
            if variables & {*map(own.owner, own.reads), *own.assigned(), *own.all_sums}:
                found.append(own.name)
        return found

    @property
    def has_modes(self) -> bool:
        """Whether the output has a size of its own, and is judged by its k leading modes."""
        if self.layers:
            return self.top.has_modes
        own_size = self.populations[self.output].size not in ("k", str(self.neurons))
        return own_size and self.task.declared

    @property
    def has_lateral_matrix(self) -> bool:
        """Whether its k cells are joined all to all, by one of the paper's matrices."""
        if self.layers:
            return any(layer.model.has_lateral_matrix for layer in self.layers if not layer.k)
        dense = (p for p in self.projections.values() if not (p.condition or p.probability))
        return any(projection.matrix not in ("", "W") for projection in dense)

    @cached_property
    def reads_k(self) -> bool:
        """Whether its code reads k, without having given that name to something else."""
        parts = self.parts
        taken = {*self.parameters, *(name for part in parts for name in part.variables)}
        taken |= {other.name for other in self.tables} | {other.name for other in self.broadcasts}
        taken |= {statement.name for part in parts for statement in part.statements}
        return "k" not in taken and any("k" in part.reads for part in parts)

    @property
    def statistics(self) -> list[str]:
        """What a caution can know of the data: see `convergence.cautions`."""
        kinds = ("traffic", "amplification")
        of_inputs = [f"{name}_{kind}" for name in self.inputs for kind in kinds]
        return ["weakest_eigenvalue", "greatest_kurtosis", *of_inputs]
