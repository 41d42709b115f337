"""The Brian2 objects that `build` hands to the user, with ways to drive and to lesion them."""

from collections.abc import Mapping
from typing import Any

import brian2
import numpy as np
from brian2.devices.device import RuntimeDevice
from brian2.units.fundamentalunits import get_unit
from numpy.typing import ArrayLike

from ..circuit.circuit import Circuit
from ..circuit.model import Model
from ..circuit.rewrites.handover import RELAYED
from ..circuit.rewrites.switches import check_names, positions
from ..support.arrays import Array
from ..support.errors import InputError, choose
from .blueprint import OPENING
from .network import Brian2Objects


class LiveCircuit(Brian2Objects):
    """A circuit as ordinary Brian2 objects. `build` returns one.

    Attributes
    ----------
    network : brian2.Network
        Add your own objects to it, and run it.
    groups, synapses : dict
        The NeuronGroups and the Synapses, by their names in the model file.
    clock : brian2.Clock
        The clock to give objects of your own.
    """

    def __init__(
        self,
        objects: Brian2Objects,
        model: Model,
        circuit: Circuit,
        preparations: Mapping[str, tuple[Array, Array]],
        spike_filter: float,
    ) -> None:
        """`preparations` has the mean and the matrix of each input."""
        super().__init__(**vars(objects))
        self._model, self._circuit = model, circuit
        self._preparations, self._spike_filter = preparations, spike_filter
        self._frozen, self._silenced = set[str](), set[str]()
        self._feeds: dict[str, list[Any]] = {}
        self._guard = _Guard(self)
        self.network = _Network(*objects.network.objects, self._guard, name="circuit*")
        self.network.by_file_name = self.groups | self.synapses

    def __repr__(self) -> str:
        cells = ", ".join(f"{name} ({len(group)})" for name, group in self.groups.items())
        return f"<{self._model.name} in Brian2: {cells}; synapses {', '.join(self.synapses)}>"

    def hold(self, name: str, value: ArrayLike | None = None) -> None:
        """Stop the stimulus from setting an input, "eta" or "delta", and give it a value."""
        for group, variable in self._places(name):
            setattr(group, f"{variable}_plays", 0)
            if value is not None:
                setattr(group, variable, value)

    def play(self, name: str) -> None:
        """Let the stimulus set an input again, after `hold` or `feed`."""
        if name in self._circuit.players:
            raise InputError(f"{name} plays spike trains, which cannot go on after a break.")
        self._stop_feeding(name)
        for group, variable in self._places(name):
            setattr(group, f"{variable}_plays", 1)
            setattr(group, f"{variable}_played", getattr(group, variable)[:])

    def feed(self, name: str, source: brian2.Group, variable: str | None = None) -> None:
        """Drive an input from a Brian2 group: from one of its variables, or else from its spikes.

        Values in SI units, and spikes as rates in Hz, are prepared as the data of `build` were.
        The source must be in the network that runs.
        """
        choose("input", name, self._circuit.columns)
        ((group, target),) = self._places(name)
        if len(source) != len(group):
            raise InputError(f"{name} has {len(group)} cells, but {source.name} has {len(source)}.")
        if variable is None and "spike" not in getattr(source, "events", {"spike": ""}):
            raise InputError(f"{source.name} does not spike. Name the variable to read.")
        if variable is not None and name in self._circuit.players:
            raise InputError(f"{name} was built on spike trains, so feed it spikes.")
        self._stop_feeding(name)
        if name in self._circuit.players:
            links = [self._one_to_one(source, group, f"{RELAYED}_post += 1")]
        elif variable is None:
            tau = f"({self._spike_filter!r}*second)"
            rates = brian2.NeuronGroup(
                len(group), f"drate/dt = -rate/{tau} : Hz", method="euler", clock=self.clock
            )
            links = [rates, self._one_to_one(source, rates, f"rate_post += 1/{tau}")]
            links.append(self._prepared(name, rates, "rate", target))
        else:
            links = [
                self._prepared(name, source, choose("variable", variable, source.variables), target)
            ]
        self.hold(name)
        self._feeds[name] = links
        self._guard.contained_objects.extend(links)  # Any network that has the circuit has these.

    def freeze(self, name: str, on: bool = True) -> None:
        """Stop the learning of a projection, or of all onto a population. It still transmits."""
        check_names(self._model, {}, [name], [])
        self._frozen = self._frozen | {name} if on else self._frozen - {name}
        self._throw_switches()

    def silence(self, name: str, on: bool = True) -> None:
        """Block a projection, or hold a population at rest."""
        choose("part to silence", name, [*self._model.populations, *self._model.projections])
        self._silenced = self._silenced | {name} if on else self._silenced - {name}
        self._throw_switches()

    def _throw_switches(self) -> None:
        switches = positions(self._circuit, self._frozen, self._silenced)
        for population, name in self._circuit.parameters():
            if name in switches:
                setattr(self.groups[population], name, switches[name])

    def _places(self, name: str) -> list[tuple[Any, str]]:
        """Each group and variable in which the stimulus sets this."""
        if choose("input", name, [*self._circuit.columns, "eta", "delta"]) in self._circuit.columns:
            group = self.groups[name]
            return [(group, name if f"{name}_plays" in group.variables else "intensity")]
        return [
            (group, name) for group in self.groups.values() if f"{name}_plays" in group.variables
        ]

    def _stop_feeding(self, name: str) -> None:
        for link in self._feeds.pop(name, []):
            # It may stay in a network of the user's, where Brian2 allows one sum into a variable.
            link.active = False
            for updater in getattr(link, "summed_updaters", {}).values():
                updater.target_var = object()

    def _one_to_one(self, source: Any, target: Any, on_spike: str) -> Any:
        link = brian2.Synapses(source, target, on_pre=on_spike, namespace={})
        link.connect(j="i")
        return link

    def _prepared(self, name: str, source: Any, variable: str, target: str) -> Any:
        mean, matrix = self._preparations[name]
        targets, sources = np.nonzero(matrix + np.eye(len(matrix)) * (matrix == 0))
        equations = f"""
        {target}_post = feed_gain*({variable}_pre/feed_unit - feed_mean) : 1 (summed)
        feed_gain : 1
        feed_mean : 1
        """
        unit = {"feed_unit": get_unit(source.variables[variable].dim)}
        link = brian2.Synapses(
            source, self.groups[name], equations, namespace=unit, clock=self.clock
        )
        link.connect(i=sources, j=targets)
        link.feed_gain, link.feed_mean = matrix[targets, sources], mean[sources]
        link.summed_updaters[f"{target}_post"].order = -1  # Before the circuit reads it.
        return link


class _Network(brian2.Network):
    """Finds a part by its name in the model file, whatever number Brian2 has added to it."""

    by_file_name: Mapping[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        return self.by_file_name[name] if name in self.by_file_name else super().__getitem__(name)


class _Guard(brian2.BrianObject):
    """Before each run, gives effect to what the user has set in Brian2's own way."""

    def __init__(self, live: LiveCircuit) -> None:
        super().__init__(clock=live.clock, when=OPENING, order=-1, name="circuit_guard*")
        self._groups, self._synapses, self._circuit = live.groups, live.synapses, live._circuit

    def before_run(self, run_namespace: Any) -> None:
        super().before_run(run_namespace)
        for name, projection in self._circuit.projections.items():
            for cells, variable in () if self._synapses[name].active else projection.all_sums:
                self._groups[cells].state(variable, use_units=False)[:] = 0
        if not isinstance(brian2.get_device(), RuntimeDevice):  # Its values cannot be read yet.
            return
        for group in self._groups.values():
            for copy in (name for name in group.variables if name.endswith("_played")):
                name = copy.removesuffix("_played")
                if name in group.variables and np.any(group.state(name)[:] != group.state(copy)[:]):
                    setattr(group, f"{name}_plays", 0)
