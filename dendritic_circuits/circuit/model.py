"""What a model file says, as frozen data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ..theory.tasks import Task
from .description.lookups import Lookup
from .equations import Equation, Statement, names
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
)
"""What `timescales` measures in a cell whose compartments are coupled."""

SIGNALS = ("eta", "delta")
"""What arrives with each sample besides the inputs: the learning rate and the paper's δ."""

SHARED = (
    *("dwell", "dt", "max_samples", "decay_samples", "correlation_time", "poisson_rate"),
    *("tau_poisson", "range_factor"),
)
"""The parameters that all layers of a stack have in common."""

Key = tuple[str, str]
"""(population or projection, variable)"""


@dataclass(frozen=True)
class Population:
    """Becomes a NeuronGroup. An input holds its view's columns in a variable of its own name."""

    name: str
    equations: tuple[Equation, ...] = ()
    is_input: bool = False
    rectified: bool = False
    before_sample: tuple[Statement, ...] = ()
    after_sample: tuple[Statement, ...] = ()
    initial: tuple[Statement, ...] = ()
    threshold: str = ""
    reset: tuple[Statement, ...] = ()
    refractory: str = ""
    size: str = "k"
    """An expression in k, parameters and inputs, whose names stand for their counts of columns."""
    columns: int = 0
    """The only number of columns that an input allows, if it has one."""
    factors: tuple[str, ...] = ()
    """The constants that give each cell its own value of a `varied` parameter."""
    each_step: tuple[Statement, ...] = ()
    """What electrodes do as a step begins."""
    input_of: str = ""
    """In a stack, the layer that this is an input of."""
    graded: bool = False
    """Whether it keeps its rate somas where the others get spiking ones."""

    @property
    def variables(self) -> dict[str, Equation]:
        return {equation.name: equation for equation in self.equations}

    @property
    def fires(self) -> bool:
        """Whether it has a threshold that is the soma's, not that of an event in a dendrite."""
        somatic = SOMA in names(self.threshold) or any(s.name == SOMA for s in self.reset)
        return bool(self.threshold) and (somatic or SOMA not in self.variables)

    @property
    def statements(self) -> tuple[Statement, ...]:
        opening = (*self.before_sample, *self.each_step)
        return (*opening, *self.after_sample, *self.initial, *self.reset)

    @property
    def reads(self) -> set[str]:
        """Every name that this population's code uses."""
        texts = [e.expression for e in self.equations] + [s.expression for s in self.statements]
        return {name for text in (*texts, self.threshold, self.refractory) for name in names(text)}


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
    after_sample: tuple[Statement, ...] = ()
    on_spike: tuple[Statement, ...] = ()
    """Brian2's on_pre."""
    pairs: tuple[tuple[int, ...], tuple[int, ...]] | None = None
    on_post: tuple[Statement, ...] = ()
    initial: tuple[Statement, ...] = ()
    bounds: tuple[str, ...] = ()
    """The least and the greatest `w`, if it has any."""
    plastic: tuple[str, ...] = ()
    """The variables that learn: `w` if anything changes it, and others whose change reads eta."""
    condition: str = ""
    probability: str = ""
    delay: str = ""
    """These three are expressions, from which `wiring.sized` draws `pairs` and `delays`."""
    delays: tuple[float, ...] = ()
    """In seconds, from a spike to `on_spike`: one for each synapse."""
    compartment: str = ""
    """If given, the synapses read only those variables of their target that end in this name."""

    @property
    def variables(self) -> dict[str, Equation]:
        return {e.name: e for e in self.equations if "summed" not in e.flags}

    @property
    def sums(self) -> dict[str, Equation]:
        """The summed equations, by the name of the target's variable."""
        return {e.name.removesuffix("_post"): e for e in self.equations if "summed" in e.flags}

    @property
    def statements(self) -> tuple[Statement, ...]:
        return (*self.after_sample, *self.on_spike, *self.on_post, *self.initial)

    @property
    def reads(self) -> set[str]:
        texts = [e.expression for e in self.equations] + [s.expression for s in self.statements]
        return {name for text in (*texts, *self.bounds, self.delay) for name in names(text)}

    @property
    def event_driven_weight(self) -> bool:
        """Whether `w` follows an equation that is solved only when a spike comes."""
        return "w" in self.variables and "event-driven" in self.variables["w"].flags

    @property
    def stepped_weight(self) -> bool:
        """Whether `w` follows an equation that is integrated in every step."""
        follows = "w" in self.variables and self.variables["w"].kind == "differential"
        return follows and not self.event_driven_weight

    def assigns_in_target(self) -> set[str]:
        """The target's variables that spikes at these synapses change."""
        changed = {statement.name for statement in (*self.on_spike, *self.on_post)}
        return {name.removesuffix("_post") for name in changed - self.variables.keys()}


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
    """Of its names in the stack. The output layer has none."""
    prepares: bool = False
    """Whether `--prepare learned` put it there. It then never spikes, and no run waits for it."""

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

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self.summary}>"

    @property
    def inputs(self) -> list[str]:
        return [name for name, population in self.populations.items() if population.is_input]

    @property
    def top(self) -> "Model":
        """The output layer of a stack, or else the model itself."""
        return next((layer.model for layer in self.layers if not layer.prefix), self)

    @property
    def has_modes(self) -> bool:
        """Whether the output has a size of its own, and is judged by its k leading modes."""
        if self.layers:
            return self.top.has_modes
        own_size = self.populations[self.output].size not in ("k", str(self.neurons))
        return own_size and self.task.declared

    @cached_property
    def reads_k(self) -> bool:
        """Whether its code reads k, without having given that name to something else."""
        parts: list[Population | Projection] = [*self.populations.values()]
        parts += self.projections.values()
        taken = {*self.parameters, *(name for part in parts for name in part.variables)}
        taken |= {other.name for other in self.tables} | {other.name for other in self.broadcasts}
        return "k" not in taken and any("k" in part.reads for part in parts)

    @property
    def statistics(self) -> list[str]:
        """What a caution can know of the data: see `convergence.cautions`."""
        return ["weakest_eigenvalue", *(f"{name}_traffic" for name in self.inputs)]
