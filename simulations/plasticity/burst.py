"""`cca-burst` with its defaults and k = 2, over data and seeds. It takes about an hour of one core.

python -m simulations.plasticity.burst V1_V2.mat RUNS.jsonl [SEEDS]
"""

from collections.abc import Iterator

from simulations.column.targets import FIRST_SEED, Case, cases, study


def burst_cases(v1_v2: str, seed: int) -> Iterator[Case]:
    """The digits have no target, and get three seeds."""
    names = ["Poisson counts", "V1–V2", *(["digit halves"] if seed < FIRST_SEED + 3 else [])]
    for case in cases(v1_v2, seed):
        if case.data in names and case.k == 2:
            yield case._replace(target=0.03)


if __name__ == "__main__":
    study("cca-burst", burst_cases)
