"""Your own StateMonitor, and a current injected into the distal dendrite."""

import brian2
import matplotlib.pyplot as plt

import dendritic_circuits as dc
from simulations.common import figure_path

brian2.prefs.codegen.target = "numpy"
circuit = dc.build("cca", resume=dc.run("cca", record=0), learning=False)
cells = circuit.groups["pyramidal"]
monitor = brian2.StateMonitor(cells, ["v_distal", "v_soma", "v_plateau"], record=0)
circuit.network.add(monitor)
for current, duration in ((0, 100), (100, 75), (0, 75)):
    cells.I_distal[0] = current * brian2.pA
    circuit.network.run(duration * brian2.ms)

figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
for name in monitor.record_variables:
    axes.plot(monitor.t / brian2.ms, getattr(monitor, name)[0] / brian2.mV, label=name)
axes.axvspan(100, 175, color="#EEEEEE", label="100 pA, distal")
axes.set(xlabel="time (ms)", ylabel="mV from rest")
axes.legend(frameon=False)
figure.savefig(figure_path("own-monitor"))
