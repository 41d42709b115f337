import datetime
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import shared_files
from scipy.optimize import curve_fit

import dendritic_circuits as dc

TIME = np.arange(8000) / 10.0
ON = (TIME >= 100) & (TIME < 600)


def sweep(current, tau=18.0, noise=0.5, seed=0):
    """mV, for a cell of 150 MΩ."""
    charge = -np.expm1(-np.clip(TIME - 100, 0, 500) / tau) * np.exp(
        -np.clip(TIME - 600, 0, None) / tau
    )
    return (
        -68 + 0.15 * current * charge + noise * np.random.default_rng(seed).normal(size=len(TIME))
    )


def save(columns, name="cell.csv"):
    np.savetxt(
        name,
        np.transpose(list(columns.values())),
        "%.5f",
        ",",
        header=",".join(columns),
        comments="",
    )
    return name


@pytest.mark.parametrize("tau", [4, 18, 60])
@pytest.mark.parametrize("seed", range(3))
def test_noisy_synthetic_traces(tau, seed):
    measured = -80 * ON + np.random.default_rng(9).normal(size=len(TIME))
    fit = dc.fit_recording(
        save({"Time (ms)": TIME, "Vm (mV)": sweep(-80, tau, seed=seed), "I (pA)": measured})
    )
    assert fit["tau_ms"] == pytest.approx(tau, rel=0.05)
    assert fit["input_resistance_mohm"] == pytest.approx(150, rel=0.05)
    assert abs(fit["tau_ms"] - tau) < 4 * fit["tau_error_ms"] < 0.15 * tau


def test_options_supply_what_the_file_lacks_and_the_result_is_a_preset(cli):
    spiking = sweep(100, tau=5) + 90 * (np.abs(TIME - 300) < 0.6)
    np.savetxt("cell.txt", np.transpose([sweep(50), spiking]))
    step = "--step-start", "100ms", "--step-end", "600ms", "--current=50pA,100pA"
    status, _, message = cli("fit-recording", "cell.txt", *step)
    assert status == 2 and "--voltage-unit" in message
    units = "--rate", "10kHz", "--voltage-unit", "mV"
    fit = json.loads(cli("fit-recording", "cell.txt", *step, *units, "--json", "--out", "fit")[1])
    assert fit["tau_ms"] == pytest.approx(18, rel=0.05) and fit["left_out"] == {"spikes": [1]}
    summary = dc.run("pca", preset="fit/preset.json", samples=10, record=0).summary
    assert summary["parameters"]["tau_soma"] == fit["parameters"]["tau_soma"]


def nwb(response, stimulus):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("test", "test", datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC))
    electrode = file.create_icephys_electrode(
        name="e", description="e", device=file.create_device(name="d")
    )
    for number, current in enumerate((-100, -50)):
        common = {
            "electrode": electrode,
            "rate": 1e4,
            "gain": 1.0,
            "sweep_number": np.uint32(number),
        }
        file.add_acquisition(
            getattr(pynwb.icephys, response)(
                name=f"r{number}", data=sweep(current), conversion=1e-3, **common
            )
        )
        file.add_stimulus(
            getattr(pynwb.icephys, stimulus)(
                name=f"s{number}", data=current * ON * 1.0, conversion=1e-12, **common
            )
        )
    with pynwb.NWBHDF5IO("cell.nwb", "w") as out:
        out.write(file)
    return "cell.nwb"


def test_nwb():
    fit = dc.fit_recording(nwb("CurrentClampSeries", "CurrentClampStimulusSeries"))
    assert fit["tau_ms"] == pytest.approx(18, rel=0.05) and len(fit["sweeps"]) == 2


def abf_of_currents():
    pytest.importorskip("pyabf").abfWriter.writeABF1(
        np.array([sweep(-50)]), "cell.abf", 10_000, units="pA"
    )
    return "cell.abf"


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (lambda: nwb("VoltageClampSeries", "VoltageClampStimulusSeries"), "voltage-clamp"),
        (abf_of_currents, "voltage-clamp"),
        (
            lambda: save({"t (ms)": TIME, "V (mV)": -70 + 10 * ON, "I (pA)": sweep(50)}),
            "voltage-clamp",
        ),
        (lambda: save({"t (ms)": TIME, "V (mV)": sweep(0), "I (pA)": 0 * TIME}), "no current step"),
        (lambda: save({"t (ms)": TIME, "V (mV)": sweep(0), "I (pA)": TIME / 8}), "no current step"),
        (lambda: save({"t (ms)": TIME, "V (mV)": sweep(-50)}), "--step-start"),
        (lambda: save({"t (ms)": TIME, "V (mV)": sweep(0), "I (pA)": -50 * ON}), "no sweep can be"),
        (lambda: save({"t (ms)": TIME, "Vm (V)": sweep(-50), "I (pA)": -50 * ON}), "unit"),
        (lambda: Path("cell.abf").write_bytes(b"ABF2" * 9) and "cell.abf", "damaged"),
    ],
)
def test_a_file_that_cannot_be_fitted(file, message):
    with pytest.raises(dc.InputError, match=message):
        dc.fit_recording(file())


@pytest.mark.parametrize("index", range(2))
def test_real_recordings_against_scipy(index):
    path = shared_files("recordings", "*.abf")[index]
    abf, taus, spiking = pytest.importorskip("pyabf").ABF(path), [], []
    for number in abf.sweepList:
        abf.setSweep(number)
        time, voltage = abf.sweepX - 0.147, abf.sweepY.astype(float)
        if voltage[(time > 0) & (time < 0.5)].max() > -10:
            spiking.append(number)
        elif number < 4:
            first = (time > 0) & (time < 0.1)
            guess = voltage[first][-1], 10, 0.02
            taus.append(
                curve_fit(
                    lambda t, v, a, tau: v + a * np.exp(-t / tau),
                    time[first],
                    voltage[first],
                    guess,
                )[0][2]
            )
    fit = dc.fit_recording(path)
    assert fit["tau_ms"] == pytest.approx(1e3 * np.mean(taus), rel=0.15)
    assert spiking and not {found["sweep"] for found in fit["sweeps"]} & {*spiking}
