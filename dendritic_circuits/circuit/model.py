"""What a model file says, as frozen data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ..theory.tasks import Task
from .equations import Equation, Statement, names
from .units import Quantity

SOMA = "v_soma"
"""The state variable that holds a population's output."""

SIGNALS = ("eta", "delta")
"""What arrives with each sample besides the inputs: the learning rate and the paper's δ."""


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

    @property
    def variables(self) -> dict[str, Equation]:
        return {equation.name: equation for equation in self.equations}

    @property
    def statements(self) -> tuple[Statement, ...]:
        return (*self.before_sample, *self.after_sample, *self.initial, *self.reset)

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
    pairs: tuple[tuple[int, ...], tuple[int, ...]] | None = None

    @property
    def variables(self) -> dict[str, Equation]:
        return {e.name: e for e in self.equations if "summed" not in e.flags}

    @property
    def sums(self) -> dict[str, Equation]:
        """The summed equations, by the name of the target's variable."""
        return {e.name.removesuffix("_post"): e for e in self.equations if "summed" in e.flags}

    @property
    def reads(self) -> set[str]:
        statements = (*self.after_sample, *self.on_spike)
        texts = [e.expression for e in self.equations] + [s.expression for s in statements]
        return {name for text in texts for name in names(text)}


@dataclass(frozen=True)
class Broadcast:
    """A signal that every neuron and synapse may read: a sum over one population."""

    name: str
    source: str
    expression: str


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

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self.summary}>"

    @property
    def inputs(self) -> list[str]:
        return [name for name, population in self.populations.items() if population.is_input]


@dataclass(frozen=True)
class Circuit:
    """A model at a given size, spelled out as the groups and synapses that Brian2 will get."""

    populations: Mapping[str, Population]
    projections: Mapping[str, Projection]
    sizes: Mapping[str, int]
    columns: Mapping[str, range]
    """The columns of the data that each input holds."""
    output: str

    def parts(self) -> Iterator[Population | Projection]:
        yield from self.populations.values()
        yield from self.projections.values()

    @property
    def width(self) -> int:
        return sum(len(columns) for columns in self.columns.values())

    @property
    def noisy(self) -> bool:
        read = {name for part in self.parts() for name in part.reads}
        return any(name in ("rand", "randn") or name.split("_")[0] == "xi" for name in read)

    def parameters(self) -> list[tuple[str, str]]:
        """(population, parameter) for each constant that is set at run time."""
        return [
            (population.name, equation.name)
            for population in self.populations.values()
            for equation in population.equations
            if equation.flags == ("shared", "constant")
        ]

    def recordable(self) -> dict[str, list[str]]:
        """The voltages that a recording holds, for each population."""
        return {
            name: [
                equation.name
                for equation in population.equations
                if equation.name.split("_")[0] == "v" and "shared" not in equation.flags
            ]
            for name, population in self.populations.items()
        }

    def state(self) -> list[tuple[str, str]]:
        """(part, variable) for all that must be kept to continue a simulation."""
        summed = {(p.target, name) for p in self.projections.values() for name in p.sums}
        kept = [
            (part.name, equation.name)
            for part in self.parts()
            for equation in part.variables.values()
            if equation.kind != "subexpression"
            and "shared" not in equation.flags
            and (part.name, equation.name) not in summed
        ]
        refractory = [p.name for p in self.populations.values() if p.refractory]
        return kept + [(name, v) for name in refractory for v in ("lastspike", "not_refractory")]
