"""An experiment as an NWB file, so that a lab's own analysis can treat the model as an animal."""

import uuid
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.outcome import Record
from ..circuit.model import SPIKES
from ..circuit.rewrites.subsets import subset
from ..data.time.intervals import Intervals
from ..support.arrays import Array
from ..support.atomic import as_json, replacing
from ..support.errors import require

_UNITS = {"volt": "volts", "amp": "amperes", "second": "seconds", "1": "n.a."}
_TRIAL_COLUMNS = {
    "stimulus": "The row of the phase's stimuli that was shown, from 0.",
    "repeat": "How often that stimulus had been shown before in this phase.",
    "phase": "The name of the phase.",
}


def write_nwb(
    path: Path, summary: Mapping[str, Any], records: Mapping[str, Record], trials: Array
) -> None:
    pynwb, h5py = require("pynwb", "files"), require("h5py", "files")
    file = pynwb.NWBFile(
        session_description=f"A simulation of the model {summary['model']}",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
        notes=as_json(summary),
    )
    for phase in summary["phases"]:
        file.add_epoch(float(phase["start_s"]), float(phase["stop_s"]), tags=[phase["name"]])
    if len(trials):
        file.trials = _trials(pynwb, trials)
    _add_units(file, summary, records)
    for number, phase in enumerate(summary["phases"], 1):
        for key, interval in phase["record"].items():
            record = records[key].between(phase["start_s"], phase["stop_s"])
            if record.unit != SPIKES and len(record.times):
                file.add_acquisition(_series(pynwb, key, number, record, interval))
    with (
        replacing(path) as target,
        h5py.File(target.name, "w") as stored,
        pynwb.NWBHDF5IO(file=stored, mode="w") as writer,
    ):
        writer.write(file)


def _trials(pynwb: Any, trials: Array) -> Any:
    described = {"start_time": "The onset of the stimulus.", "stop_time": "Its offset."}
    values = {"start_time": trials["start_s"], "stop_time": trials["stop_s"]}
    values |= {name: trials[name] for name in _TRIAL_COLUMNS}
    columns = [
        pynwb.core.VectorData(name=name, description=text, data=values[name].tolist())
        for name, text in (described | _TRIAL_COLUMNS).items()
    ]
    return pynwb.epoch.TimeIntervals(name="trials", description="Stimuli", columns=columns)


def recorded_time(summary: Mapping[str, Any], key: str) -> Intervals:
    """When a record was kept. Phases that follow each other make one interval."""
    phases = [phase for phase in summary["phases"] if key in phase["record"]]
    starts, stops = (np.array([phase[end] for phase in phases]) for end in ("start_s", "stop_s"))
    apart = starts[1:] > stops[:-1] + 1e-9
    return Intervals(starts[np.append(True, apart)], stops[np.append(apart, True)])


def _add_units(file: Any, summary: Mapping[str, Any], records: Mapping[str, Record]) -> None:
    keys = [key for key in records if subset(key).name.endswith(f".{SPIKES}")]
    keys = [key for key in keys if any(key in phase["record"] for phase in summary["phases"])]
    if keys:
        file.add_unit_column("population", "The model's population that the cell belongs to.")
        file.add_unit_column("cell", "The number of the cell in its population, from 0.")
    for key in keys:
        observed = recorded_time(summary, key)
        for cell, times in zip(records[key].cells, records[key].trains()):
            file.add_unit(
                spike_times=times,
                obs_intervals=np.column_stack([observed.starts, observed.stops]),
                population=subset(key).part,
                cell=cell,
            )


def _series(pynwb: Any, key: str, phase: int, record: Record, interval: float) -> Any:
    return pynwb.TimeSeries(
        name=f"{key.replace(':', ' to ')} in phase {phase}",  # NWB allows no colon in a name.
        description=f"The model's {key}, with a column for each cell or synapse.",
        data=np.asarray(record.values),
        unit=_UNITS.get(record.unit, record.unit),
        starting_time=float(record.times[0]),
        rate=1 / interval,
    )
