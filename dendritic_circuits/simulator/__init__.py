"""From a Circuit to Brian2 objects, and running them. No other part imports Brian2.

Brian2 keeps its device and seed globally, and importing it replaces the interrupt and exception
handlers. So `network`, `standalone.source` and `worker` run in a worker process, unless the user
asks for the objects themselves. The rest of this package talks to that process or to the binary.
"""
