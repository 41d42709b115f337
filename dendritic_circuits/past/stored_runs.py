"""How a run, an experiment or a sweep that an earlier release began differs from a new one."""

import os
from dataclasses import replace

from ..learning.choices import Choices
from ..learning.inputs import FileOptions
from ..support.errors import InputError, warn


def knows_seams(choices: Choices) -> bool:
    """Up to version 0.2, the rows that are held out began anywhere, and not at a seam."""
    return choices.reading_rules > 2


def cuts_samples(choices: Choices) -> bool:
    """Up to version 0.2, a phase of an experiment ended with a whole sample."""
    return choices.reading_rules > 2


def check_takes_intervals(choices: Choices, files: FileOptions) -> None:
    if choices.reading_rules < 3 and files.intervals is not None:
        raise InputError(
            "This result is from a release without --intervals. Learn again to use them."
        )


def names_stored_intervals(choices: Choices, files: FileOptions) -> bool:
    """Whether a run of an earlier release read these tables, perhaps in another way."""
    given = files.intervals
    tables = given if isinstance(given, list | tuple) else [given]
    names = {
        os.fspath(own) if isinstance(own, str | os.PathLike) else "intervals" for own in tables
    }
    if choices.reading_rules > 3 or names != {own.name for own in choices.intervals}:
        return False
    warn("The run goes on with the intervals that it stored. Their table was not read again.")
    return True


def as_format_1(choices: Choices) -> Choices:
    """In a sweep of format 1, `auto` whitened the inputs of the CCA circuits."""
    ridge = choices.parameters.get("ridge")
    whitens = choices.model.task.relates_views and not (ridge and ridge.value)
    return replace(choices, prepare="whiten") if whitens and choices.prepare == "auto" else choices
