"""Finding model and soma files, and reading their TOML with clear errors."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...support.errors import InputError, unknown

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel holds the models inside the package; a checkout has them beside it.
MODELS = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
SOMAS = MODELS / "somas"
LIBRARY = MODELS / "parts"
MAX_BYTES = 10_000_000


def built_in(folder: Path) -> list[str]:
    """The names of the files that ship in `folder`."""
    return sorted(path.stem for path in folder.glob("*.toml"))


def in_subfolder(name: str) -> list[str]:
    """Such as "peers/pair"."""
    return [f"{name}/{own}" for own in built_in(MODELS / name)]


def circuits() -> list[str]:
    """The names of the built-in circuits. The peers are only there to be compared with."""
    return [*built_in(MODELS), *in_subfolder("cortex")]


def shipped_models() -> list[str]:
    """All that can be opened by name."""
    return [*circuits(), *in_subfolder("peers")]


def locate(kind: str, name: str | Path, folder: Path) -> Path:
    """The path of a built-in file, or else `name` as a path."""
    path = folder / f"{name}.toml" if name in built_in(folder) else Path(name)
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise unknown(kind, name, built_in(folder))
    return path


@contextmanager
def context(where: str) -> Iterator[None]:
    """Say where in a file an error arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


class Table:
    """A TOML table that checks its keys and their types."""

    def __init__(self, values: object, allowed: Iterable[str] | None = None) -> None:
        if not isinstance(values, dict):
            raise InputError("must be a table.")
        self.values: dict[str, Any] = values
        for key in values:
            if allowed is not None and key not in allowed:
                raise unknown("key", key, allowed)
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", key):
                raise InputError(f"'{key}' is no valid name: use letters, digits and underscores.")

    @classmethod
    def parse(cls, text: str, allowed: Iterable[str] | None) -> "Table":
        try:
            return cls(tomllib.loads(text), allowed)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        """The value at `key`. Without a default it is required."""
        if key not in self.values and default is None:
            raise InputError(f"'{key}' is missing.")
        value = self.values.get(key, default)
        if not isinstance(value, kind):
            wanted = {str: "text", bool: "true or false", int: "a whole number", list: "a list"}
            raise InputError(f"'{key}' must be {wanted.get(kind, 'a table')}.")
        return value

    def items(self, key: str) -> Iterable[tuple[str, Any]]:
        """The entries of an optional sub-table."""
        return Table(self.get(key, dict, {})).values.items()
