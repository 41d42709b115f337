"""What help() says of the keyword arguments that the public functions share."""

from ..support.arguments import with_section

OPTIONS = """
Other Parameters
----------------
k : int
    The number of components to learn. By default it is the demo's own number, or else 3. For
    ICA and nonnegative ICA it is the number of columns.
parameters : dict
    New values for the model's parameters, such as ``{"dwell": "125 ms"}``. The command
    ``dendritic-circuits show MODEL`` lists them.
preset : str or path
    The time constants of a cell type: "l23", "l5", "ca1" or "fast-spiking". It may also be a file
    that `fit_recording` or `reduce` wrote. "in-vivo" gives a column the variability of awake
    cortex.
seed : int, default 0
    Fixes the initial weights, the connections, the noise and the order of the samples.
engine : {"brian2", "numpy", "numba"}, default "brian2"
    "brian2" simulates the voltages in time. The other two run the paper's algorithm, in which
    the neurons settle at once.
target : {"standalone", "numpy"}, default "standalone"
    How Brian2 runs. "standalone" is compiled C++. "numpy" needs no compiler, but is far slower.
plasticity : {"continuous", "gated"}, default "continuous"
    Whether the weights change at every moment, or only at the end of each sample.
soma : str or path, default "rate"
    "spiking" or "adex" gives a rate circuit somas that fire. It may also be a soma file.
prepare : {"auto", "none", "scale", "whiten", "learned"}, default "auto"
    What is done to the data before the circuit sees them. "scale" standardises each column, and
    "whiten" also removes their correlations. "learned" lets layers of cells do both.
resume : Result or path
    A result to continue, on the same data. The options that it had still hold.
start_from : Result or path
    A result whose weights begin a new run, which may have other data or another model.
demo : str
    The name of a demo data set, to use in place of the model's own. See `demo_data`.
x_spikes, y_spikes : path, list or dict
    Spike trains in place of `x` or `y`: a file, or each unit's times in seconds. Neo's and
    pynapple's objects work too.
background : array or path
    For contrastive PCA, the samples whose variation is of no interest.
inputs : dict
    The data for a model whose inputs have other names than x and y, by those names.
hold_out : float
    The share of the rows at the end of each file that is kept from learning, and scored apart.
transpose : bool or list of str
    True if the files have their samples in columns. It may also name the inputs that do.
decimal : {".", ","}
    The decimal mark, for a table that can be read in two ways.
sampling_rate : str or float
    Makes the rows a signal, which is played in order at this rate, such as "1 kHz". With "file",
    the file's own times give the rate.
time_unit : str or dict
    The unit of times that state none, such as "ms", or "30 kHz" for sample numbers. A dictionary
    gives one for each input.
time_column, unit_column : str or dict
    The column that has the times, and the one that says which unit fired each spike.
intervals : path, table or pairs of times
    The periods of a recording to use, each with a start and a stop.
where : str
    A condition that picks rows of `intervals`, such as ``'state == "run"'``.
missing : float or dict
    The value that marks a lost frame in a signal.
spike_filter : str, default "250 ms"
    The time constant with which spike trains are smoothed into rates.
basis : int
    Replaces a position by so many Gaussian bumps along each of its axes.
period : float
    The full turn of an angle that gets a `basis`, such as 360. With 0 it is taken as no angle.
delays : int
    Joins each row with those before it, so that the circuit sees so many rows at once.
quadratic : bool
    Adds the products of all pairs of columns.
lag : int or str
    Makes two views of `x`, its past and its future, so many rows or so much time apart.
"""

takes_options = with_section(OPTIONS)
