"""`build`: a circuit as Brian2 objects in the user's own process."""

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from ..circuit.model import Model
from ..learning.choices import whole
from ..learning.in_process import handed_over
from ..setup.options import Options, length
from ..setup.options_text import takes_options
from ..setup.start import set_up
from ..support.arguments import Amount, Data
from ..support.limits import check_memory

if TYPE_CHECKING:
    from ..simulator.live import LiveCircuit


@takes_options
def build(
    model: str | Path | Model,
    x: Data | None = None,
    y: Data | None = None,
    *,
    samples: int | None = None,
    duration: Amount | None = None,
    learning: bool = True,
    **options: Unpack[Options],
) -> "LiveCircuit":
    """Make a circuit as Brian2 objects in your own process, to which you can add your own.

    Its time starts at zero. With `resume`, it has the weights of a result, and gets the samples
    that would have come next.

    Parameters
    ----------
    model : str, path or Model
        A name from `list_models`, a model file, or what `load_model` returned.
    x, y : array, data frame or path, optional
        The data, with a row for each sample. Only circuits with two inputs, such as CCA, take `y`.
        A list holds several recordings. Without data, the model's demo is used.
    samples : int, default 1000
        How many samples the circuit holds. After the last, they repeat.
    duration : str, optional
        The same as a length of biological time, such as "10 min".
    learning : bool, default True
        Whether the weights change.
    **options
        Any of the other parameters below.

    Returns
    -------
    LiveCircuit
        It has Brian2's ``network``, and the ``groups`` and ``synapses`` by their names in the model
        file. Give objects of your own its ``clock``.

    Examples
    --------
    >>> import brian2
    >>> import dendritic_circuits as dc
    >>> brian2.prefs.codegen.target = "numpy"
    >>> circuit = dc.build("cca", k=2)
    >>> monitor = brian2.StateMonitor(circuit.groups["pyramidal"], "v_soma", record=True)
    >>> circuit.network.add(monitor)
    >>> circuit.network.run(50 * brian2.ms)
    >>> len(monitor.v_soma)
    2
    """
    samples, duration = length(samples, duration)
    plan, _, start = set_up(model, x, y, {**options, "engine": "brian2"})
    count = 1000 * plan.rows_per_dwell if samples is None else whole("samples", samples, 1)
    if duration is not None:
        count = max(round(duration / plan.values["dwell"]), 1)
    check_memory(f"A stimulus of {count:,} samples", 24.0 * count * (plan.dataset.width + 2))
    return handed_over(plan, start, count, learning)
