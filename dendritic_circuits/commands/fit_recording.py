"""`fit_recording`: the membrane time constant and input resistance from current steps."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..physiology.recordings import read_recording
from ..physiology.recordings.fitting import fitted
from ..physiology.recordings.traces import Request
from ..results.folder import figure_files, write_figure, write_report
from ..support.atomic import as_json
from ..support.errors import choose, noting


def fit_recording(
    file: str | Path,
    *,
    step_start: str | None = None,
    step_end: str | None = None,
    current: str | Sequence[str] | None = None,
    rate: str | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    time_unit: str | None = None,
    decimal: str = "",
    channel: str | int | None = None,
    cell: str = "pyramidal",
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Measure a cell's time constant and input resistance from its responses to current steps.

    Sweeps with spikes are left out. If some steps hyperpolarise the cell, only those are used.

    Parameters
    ----------
    file : path
        A current-clamp recording: ABF, NWB, Igor, WinWCP or a table.
    step_start, step_end : str, optional
        When the step begins and ends within a sweep, such as "100 ms". They are needed only if the
        file has no current.
    current : str or list of str, optional
        In that case, the size of each sweep's step, such as ``["-100 pA", "-50 pA"]``.
    rate : str, optional
        The sampling rate of a file that has no times, such as "20 kHz".
    voltage_unit, current_unit, time_unit : str, optional
        The units of a table whose header gives none.
    decimal : {".", ","}, optional
        The decimal mark, for a table that can be read in two ways.
    channel : str or int, optional
        The voltage to fit, by its name or by its number from 0. By default it is the first.
    cell : {"pyramidal", "interneuron"}, default "pyramidal"
        The cells of a model that the preset is for.
    out : path, optional
        A folder for figure.png and for preset.json, which `run` takes as its ``preset``.
    figure : path, optional
        A further file for the figure, which ends in .png, .svg or .pdf.
    overwrite : bool, default False
        Whether files that are already there may be replaced.

    Returns
    -------
    dict
        ``tau_ms`` with its standard error ``tau_error_ms``, and ``input_resistance_mohm``.
        ``sweeps`` has the fit of each sweep, and ``left_out`` says why others were not used.

    Examples
    --------
    >>> import numpy as np
    >>> import dendritic_circuits as dc
    >>> time = np.arange(0, 400, 0.1)
    >>> voltage = -70 - 10 * (1 - np.exp(-np.clip(time - 100, 0, None) / 20))
    >>> np.savetxt("cell.csv", np.c_[time, voltage], delimiter=",", header="t (ms),Vm (mV)")
    >>> fit = dc.fit_recording("cell.csv", step_start="100 ms", step_end="390 ms", current="-50 pA")
    >>> round(fit["tau_ms"]), round(fit["input_resistance_mohm"])
    (20, 200)
    """
    path, asked = Path(file), None if channel is None else str(channel)
    choose("cell", cell, ("pyramidal", "interneuron"))
    figures = figure_files(out, figure, overwrite)
    with noting() as notes:
        request = Request(rate, voltage_unit, current_unit, time_unit, decimal, asked)
        recording = read_recording(path, request)
        every, fits, report = fitted(path, recording, step_start, step_end, current, cell)
    report["warnings"] = notes
    write_report(out, overwrite, {"preset.json": as_json(report)})
    if figures:
        from ..plots.physiology import recording_figure

        write_figure(recording_figure(report, fits, every), figures)
    return report
