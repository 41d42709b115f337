"""`activity` on a thousand Poisson units over an hour, in trials."""

import resource
import time

import numpy as np

import dendritic_circuits as dc

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    trains = [np.sort(rng.uniform(0, 3600, 5 * 3600)) for _ in range(1000)]
    onsets = np.arange(3600) + 0.5
    trials = {"start": onsets, "stop": onsets + 0.5, "stimulus": np.arange(3600) % 36}
    started = time.process_time()
    dc.activity(trains, intervals=trials)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{time.process_time() - started:.0f} s of processor time, and {megabytes:.0f} MB")
