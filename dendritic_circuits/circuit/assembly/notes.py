"""What the text of a flat model says about each of its parameters."""

from typing import NamedTuple

from ..description.outline import comments

GROUP = "# From "
"""Begins the comment above the parameters that one part or file has introduced."""


class Note(NamedTuple):
    description: str
    """The comment beside the parameter."""
    group: str
    """The part or the file that introduced it. Empty in a model that is a single file."""


def parameter_notes(text: str) -> dict[str, Note]:
    found, group = {}, ""
    for place, (above, beside) in comments(text).items():
        if place[0] == "parameters" and len(place) == 2:
            if above.startswith(GROUP):
                group = above.splitlines()[0].removeprefix(GROUP)
            found[place[1]] = Note(beside.lstrip("# ").strip(), group)
    return found
