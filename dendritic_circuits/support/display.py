"""Tables and progress, for a terminal and for a notebook."""

import html
import io
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

ShowProgress = Callable[[str, float, float], None]
"""Takes a line of text, how much is done, and how much there is."""
INTERVAL = 1.0
"""The seconds between a notebook's updates of progress."""


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


Block = Table | str


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
    return "" if value is None else str(value)


def as_text(blocks: Iterable[Block], width: int = 100) -> str:
    return "\n\n".join(_text(own, width) if isinstance(own, Table) else own for own in blocks)


def _text(table: Table, width: int) -> str:
    from rich import box
    from rich import table as tables
    from rich.console import Console

    columns = (tables.Column(name, overflow="fold") for name in table.header)
    drawn = tables.Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    drawn.show_header = any(table.header)
    for row in table.rows:
        drawn.add_row(*map(cell, row))
    file = io.StringIO()
    console = Console(
        file=file, width=width, color_system=None, force_jupyter=False, markup=False, emoji=False
    )
    console.print(drawn)
    return "\n".join(line.rstrip() for line in file.getvalue().splitlines())


def as_html(blocks: Iterable[Block]) -> str:
    def row(tag: str, values: Iterable[object]) -> str:
        texts = (html.escape(cell(value)) for value in values)
        cells = (f'<{tag} style="text-align: left">{text}</{tag}>' for text in texts)
        return f"<tr>{''.join(cells)}</tr>"

    parts = []
    for block in blocks:
        if isinstance(block, Table):
            header = row("th", block.header) if any(block.header) else ""
            parts.append(f"<table>{header}{''.join(row('td', own) for own in block.rows)}</table>")
        else:
            parts.append(f"<p>{html.escape(block)}</p>")
    return "\n".join(parts)


def in_notebook() -> bool:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    return hasattr(shell, "kernel")


@contextmanager
def progress_line(wanted: bool | None) -> Iterator[ShowProgress]:
    """Unless `wanted` says otherwise, only a notebook shows it, and only for what takes long."""
    if in_notebook() and wanted is not False:
        yield from _in_a_cell(at_once=bool(wanted))
    elif wanted:
        yield from _in_a_terminal()
    else:
        yield lambda text, done, total: None


def _in_a_terminal() -> Iterator[ShowProgress]:
    from rich import progress as bars
    from rich.console import Console
    from rich.markup import escape

    columns = bars.SpinnerColumn(), bars.BarColumn(), "{task.description}", bars.TimeElapsedColumn()
    with bars.Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task("preparing", total=None)
        yield lambda text, done, total: bar.update(
            task, description=escape(text), completed=done, total=total
        )


def _in_a_cell(at_once: bool) -> Iterator[ShowProgress]:
    """One output that is replaced in place, which needs no widgets."""
    from IPython.display import display

    started = shown_at = time.monotonic()
    latest = {"text/plain": "preparing"}
    handle = display(latest, raw=True, display_id=True) if at_once else None

    def show(text: str, done: float, total: float) -> None:
        nonlocal handle, shown_at
        latest["text/plain"] = text = f"{text} ({time.monotonic() - started:,.0f} s)"
        latest["text/html"] = (
            f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'
        )
        if time.monotonic() - shown_at >= INTERVAL:
            handle = handle or display(latest, raw=True, display_id=True)
            handle.update(latest, raw=True)
            shown_at = time.monotonic()

    try:
        yield show
    finally:
        if handle:
            handle.update(latest, raw=True)
