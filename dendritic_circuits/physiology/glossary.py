"""What the parameters mean that have the same name and meaning in many models."""

OF_LEARNING = {
    "learning_rate": "the learning rate η at the start",
    "decay_samples": "number of samples after which η has halved",
    "rate_gain": "η times the mean squared input, from which η is derived",
    "decay_time": "decay_samples times η, from which decay_samples is derived",
    "rate_limit": "upper limit of the derived η",
    "outlier_gain": "upper limit of η times the largest squared input",
}
OF_STOPPING = {
    "tolerance": "error at which a run counts as converged",
    "max_samples": "number of samples at which a run stops in any case",
}
OF_EVERY_RUN = {
    "dwell": "time for which each sample is held",
    "dt": "time step of the simulation",
    "correlation_time": "time over which the signal resembles itself",
    "range_factor": "factor on the range of values beyond which a run counts as diverged",
}
COMMON = {
    **OF_LEARNING,
    **OF_STOPPING,
    **OF_EVERY_RUN,
    "tau": "the paper's τ: lateral synapses learn at η/τ",
    "v_unit": "voltage of one unit of activity",
    "poisson_rate": "rate of the Poisson trains for one unit of input; 0 leaves them out",
    "tau_poisson": "time constant with which synapses filter those trains",
}
CONVENTIONAL = {
    "tau_soma": "membrane time constant of the soma",
    "tau_dendrite": "membrane time constant of a dendrite",
    "tau_distal": "membrane time constant of the distal dendrite",
    "tau_proximal": "membrane time constant of the proximal dendrite",
    "tau_plateau": "time constant of the calcium plateau",
    "tau_interneuron": "membrane time constant of the interneurons",
    "tau_input_trace": "decay time of the trace that an input's spike leaves",
    "resistance": "turns an electrode's current into a voltage",
}
"""The names by which presets and experiments know a model's cells."""
OF_SOMAS = {
    "firing_rate": "mean rate at which homeostasis holds the spiking somas",
    "tau_trace": "decay time of the trace of spikes that is a neuron's output",
    "tau_trace_rectified": "that decay time in a rectified neuron",
    "tau_slow_drive": "time over which a slow current integrates the error of that trace",
    "spike_margin": "error at which a soma fires, as a share of what its spike removes",
    "homeostasis": "pace at which the size of a spike adapts, for each sample",
    "v_rest": "resting potential",
    "v_threshold": "threshold of the spike",
    "v_peak": "voltage at which the spike is cut off",
    "v_reset": "voltage to which the soma returns after a spike",
    "v_rheobase": "depolarisation from a current at the rheobase",
    "sharpness": "voltage over which the upswing of a spike grows e-fold",
    "coupling": "strength of the adaptation below threshold, over the leak",
    "adaptation_step": "adaptation that each spike adds",
    "tau_adaptation": "time constant of adaptation",
    "refractory_period": "time for which the voltage stays at its reset",
}
"""Those of `--soma`, with the two somas that ship."""
BY_ENDING = {
    "_kinetics": "decay time of the synapses of {}; 0 makes them instantaneous",
    "_delay": "delay of the synapses of {}",
}
"""Those that each projection gets."""
