"""A model at a given size, and what follows from its parts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from .description.lookups import Lookup
from .equations import is_random
from .model import PLAYER, SPIKES, Key, Pathway, Population, Projection, event_key


@dataclass(frozen=True)
class Circuit:
    """A model at a given size, spelled out as the groups and synapses that Brian2 will get."""

    populations: Mapping[str, Population]
    projections: Mapping[str, Projection]
    sizes: Mapping[str, int]
    columns: Mapping[str, range]
    """The columns of the data that each input holds."""
    output: str
    recorded: tuple[str, ...] = ()
    """Each "part.variable" that can be recorded at an interval of its own."""
    tables: tuple[Lookup, ...] = field(default=(), compare=False, repr=False)
    """They give initial values and connections, so a compiled circuit does not depend on them."""
    electrodes: tuple[str, ...] = ()
    """Each "population.variable" that can be given a waveform."""

    def parts(self) -> Iterator[Population | Projection]:
        yield from self.populations.values()
        yield from self.projections.values()

    def part(self, name: str) -> Population | Projection:
        return self.populations[name] if name in self.populations else self.projections[name]

    def count(self, name: str) -> int:
        """The cells of a population, or the synapses of a projection."""
        if name in self.sizes:
            return self.sizes[name]
        projection = self.projections[name]
        if projection.pairs:
            return len(projection.pairs[0])
        return self.sizes[projection.source] * self.sizes[projection.target]

    @property
    def firing(self) -> list[str]:
        """The populations that have a soma with a threshold: spiking somas too, but no fibres."""
        cells = (p for p in self.populations.values() if p.fires and not p.is_input)
        own = (p.name for p in cells if not p.input_of and not p.stands_for)
        return [name for name in own if name.removesuffix("_trains") not in self.columns]

    @property
    def fibres(self) -> list[str]:
        """The populations that turn an input into spikes."""
        return [name for name, cells in self.populations.items() if cells.stands_for]

    @property
    def players(self) -> list[str]:
        """The inputs that play spike trains."""
        return [name for name in self.columns if PLAYER[0] in self.populations[name].variables]

    @property
    def events(self) -> dict[str, Key]:
        """The population and the name of each event, spikes included, by the key of its record."""
        cells = self.populations.items()
        return {event_key(name, own): (name, own) for name, p in cells for own in p.event_names}

    @property
    def delayed(self) -> dict[str, list[tuple[str, Pathway]]]:
        """For each key of `events`, the projections and pathways that it takes time to reach."""
        found: dict[str, list[tuple[str, Pathway]]] = {}
        for name, projection in self.projections.items():
            for pathway in projection.pathways:
                if any(pathway.delays):
                    key = event_key(projection.sender(pathway), pathway.event)
                    found.setdefault(key, []).append((name, pathway))
        return found

    @property
    def width(self) -> int:
        return sum(len(columns) for columns in self.columns.values())

    @property
    def noisy(self) -> bool:
        """Whether random numbers are drawn while it runs."""
        return any(is_random(name) for part in self.parts() for name in part.running_reads)

    @property
    def holds_over_dt(self) -> bool:
        """Whether a subexpression is worked out at the start of each step, before the sums."""
        return any("constant over dt" in e.flags for part in self.parts() for e in part.equations)

    @property
    def summed(self) -> set[Key]:
        """The variables that projections sum into."""
        return {key for projection in self.projections.values() for key in projection.all_sums}

    def parameters(self) -> list[Key]:
        """(population, parameter) for each constant that is set at run time."""
        return [
            (population.name, equation.name)
            for population in self.populations.values()
            for equation in population.equations
            if equation.supplied and "constant" in equation.flags
        ]

    def voltages(self) -> dict[str, list[str]]:
        """The variables named v or v_NAME, for each population."""
        return {
            name: [
                equation.name
                for equation in population.equations
                if equation.name.split("_")[0] == "v" and "shared" not in equation.flags
            ]
            for name, population in self.populations.items()
        }

    def traces(self) -> list[str]:
        """What can always be recorded: "population.variable" for voltages and spikes."""
        keys = [f"{name}.{v}" for name, voltages in self.voltages().items() for v in voltages]
        return keys + [f"{p.name}.{SPIKES}" for p in self.populations.values() if p.threshold]

    def assigned(self) -> set[Key]:
        """(part, variable) for all that an event, a routine or the end of a sample changes."""
        found = set[Key]()
        for name, population in self.populations.items():
            found |= {(name, s.name) for code in population.running_code for s in code}
        return found.union(*(projection.assigned() for projection in self.projections.values()))

    @cached_property
    def constants(self) -> set[Key]:
        """The state that never changes by itself: parameters of cells, and injected currents."""
        loaded = {(p.name, s.name) for p in self.populations.values() for s in p.before_sample}
        plain = {
            (part.name, equation.name)
            for part in self.parts()
            for equation in part.variables.values()
            if equation.kind == "variable"
        }
        return plain.intersection(self.state()) - self.assigned() - loaded - self.summed

    def state(self) -> list[Key]:
        """(part, variable) for all that must be kept to continue a simulation."""
        read_early = self.holds_over_dt or any(part.routines for part in self.parts())
        renewed = set() if read_early else self.summed  # A step begins by working them out.
        kept = [
            (part.name, equation.name)
            for part in self.parts()
            for equation in part.variables.values()
            if equation.kind != "subexpression"
            and not equation.supplied
            and (part.name, equation.name) not in renewed
            and not (part.name in self.columns and equation.name in PLAYER)
        ]
        for name, projection in self.projections.items():
            if any("event-driven" in equation.flags for equation in projection.equations):
                kept.append((name, "lastupdate"))
        refractory = [p.name for p in self.populations.values() if p.refractory]
        return kept + [(name, v) for name in refractory for v in ("lastspike", "not_refractory")]
