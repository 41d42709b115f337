"""What help() says of the parameters and attributes that all estimators share."""

from ..support.arguments import with_section

described = with_section("""
Parameters
----------
n_components : int, optional
    The number of components. By default it is 3, or for ICA the number of columns.
samples : int, optional
    How many rows `fit` presents. By default it goes on until it has converged.
engine : {"numpy", "numba", "brian2"}, default "numpy"
    "brian2" simulates the voltages in time. The other two run the paper's algorithm.
prepare : {"auto", "none", "scale", "whiten"}, default "auto"
    What is done to the data before the circuit sees them.
learning_rate : float, optional
    The first learning rate. By default it is derived from the data.
constant_rate : bool, default False
    Whether the learning rate stays as it is, so that the circuit follows data that drift.
warmup : int, default 500
    How many rows `partial_fit` collects before it fixes the preparation and the learning rate.
parameters : dict, optional
    New values for the model's parameters.
random_state : int, RandomState or None, default 0
    Fixes the initial weights and the order of the rows.

Attributes
----------
converged_ : bool
    Whether `fit` passed its stopping test.
""")
