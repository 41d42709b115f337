"""Whether data are those of a stored run, which another processor may have rounded otherwise."""

from contextlib import suppress

from ..data.dataset import Dataset
from ..past.stored_results import gives_its_statistics, may_have_rounded
from ..results.result import Result
from ..support.errors import InputError
from .stacks import planned


def recognise(dataset: Dataset, stored: Result) -> bool:
    """If these are its data, they take over its hashes, so that all later comparisons agree."""
    known = dataset.matches(stored.fingerprint)
    if not known and may_have_rounded(dataset, stored):
        with suppress(InputError):
            plan, problem = planned(stored.choices, dataset, stored.preparation)
            known = gives_its_statistics(plan, problem, stored)
    if known:
        dataset.adopt(stored.fingerprint)
    return known
