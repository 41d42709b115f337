"""Splitting CSV, TSV and plain text into rows of cells."""

import csv
import io
import re
from collections.abc import Collection

from ...support.errors import InputError, warn
from .entries import Row, numeric

_SPACES = str.maketrans(
    {
        "\u2019": "'",
        "\u2009": " ",
        "\u2212": "-",
        "\xa0": " ",
        "\u202f": " ",
        "\ufeff": "",
        "\u200b": "",
    }
)


def split(
    name: str, text: str, decimal: str = "", needed: Collection[str] = ()
) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter. A comment can be the header.

    If the header is known to have the `needed` names, it alone tells the delimiter.
    """
    lines = _without_axon_records(text.translate(_SPACES).split("\n"))
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0])
    content = [line for line in lines[bool(declared) :] if line.strip() and line[0] not in "#%"]
    headers = [line for line in content if needed and all(n in line.lower() for n in needed)]
    sample = headers[-1:] or content[len(content) // 2 :][:50]
    delimiter = declared[1] if declared else _delimiter(sample, decimal)
    first = next((n for n, line in enumerate(lines) if content and line == content[0]), 0)
    if declared:
        lines[0] = ""
    comments = [n for n, line in enumerate(lines) if line[:1] in ("#", "%")]
    rows = _rows(name, ["" if line[:1] in ("#", "%") else line for line in lines], delimiter)
    for number in comments:
        line = lines[number]
        if number > first and re.match(r"#(N/A|[A-Z/0]+[!?])", line):
            raise InputError(
                f"{name}: line {number + 1} begins with a spreadsheet error: {line[:20]}"
            )
        if number == first - 1 and rows and any(map(numeric, rows[0].cells)):
            for header in (line[1:], line):
                found = _rows(name, [header], delimiter)
                if found and len(found[0].cells) == len(rows[0].cells) and found[0].cells[0]:
                    if not any(map(numeric, found[0].cells)):
                        rows.insert(0, Row(number + 1, found[0].cells))
                    break
    if delimiter == "," and not decimal:
        _check_lone_comma(name, rows)
    if rows and len(rows[-1].cells) == 1:
        data = [row.line for row in rows if numeric(row.cells[0])]
        if gaps := [a + 1 for a, b in zip(data, data[1:]) if b > a + 1]:
            warn(f"{name}: line {gaps[0]} has no value. It was skipped, as a blank row.")
    return rows, delimiter


def _without_axon_records(lines: list[str]) -> list[str]:
    """An Axon Text File says how many records precede its table. The signals' names stay."""
    counts = re.match(r"(\d{1,4})[\s,]+\d+", lines[1]) if len(lines) > 1 else None
    if not counts or not re.match(r"ATF[\s,]+\d", lines[0]):
        return lines
    end = 2 + int(counts[1])
    return [line if re.match('"?Signals=', line) else "" for line in lines[:end]] + lines[end:]


def _delimiter(sample: list[str], decimal: str) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    for mark in "\t;|,":
        if mark != decimal and 2 * sum(mark in line for line in bare) >= max(len(bare), 1):
            spaced = mark == "," and all(re.search(r"\d +[-+]?\d+,\d", line) for line in bare)
            if not spaced or not all(map(numeric, bare[-1].split())):
                return mark
    return " " if any(len(line.split()) > 1 for line in bare) else ";"


def _rows(name: str, lines: list[str], delimiter: str) -> list[Row]:
    text = "\n".join(line.strip() for line in lines) if delimiter == " " else "\n".join(lines)
    try:
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False
        )
        found = (Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
        return [row for row in found if any(row.cells)]
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}: cannot be read as a table ({error}).") from None


def _check_lone_comma(name: str, rows: list[Row]) -> None:
    """One column with decimal commas looks just like two columns of integers."""
    data = [row for row in rows if numeric(row.cells[0])]
    lone = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")
    headed = any(len(row.cells) == 2 and not numeric(row.cells[1]) for row in rows[:20])
    if data and not headed and all(lone.fullmatch(",".join(row.cells)) for row in data):
        raise InputError(
            f"{name}: line {data[0].line}, '{','.join(data[0].cells)}', may be two integers or one "
            "number with a decimal comma. Say which, with --decimal . or --decimal ,"
        )
