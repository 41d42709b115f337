"""The pipe to a running binary, from both ends. Only arrays pass, each after its length."""

import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import CircuitError
from ...support.processes import child

HEADER = """
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <unistd.h>
#include <vector>
namespace piped {
// Whatever Brian2 prints must not reach the replies.
static FILE* const replies = fdopen(dup(1), "wb");
static const int printing = dup2(2, 1);

static void take(void* data, size_t bytes) {
    if (fread(data, 1, bytes, stdin) != bytes) _exit(0);  // Nobody waits for a reply any more.
}
static size_t length() {
    int64_t count;
    take(&count, sizeof count);
    return count;
}
// An array of any length.
template <class T> __attribute__((noinline)) void receive(std::vector<T>& values) {
    std::vector<T>(length()).swap(values);
    take(values.data(), values.size()*sizeof(T));
}
// A variable, for which one value can stand, or else the start of a table.
template <class T> __attribute__((noinline)) void receive(T* data, size_t size, bool whole = true) {
    const size_t count = length();
    if (count > size || (whole && count != size && count != 1)) {
        fprintf(stderr, "It got %zu values where it has room for %zu.", count, size);
        _exit(3);
    }
    take(data, count*sizeof(T));
    if (whole) for (size_t i = count; i < size; i++) data[i] = data[0];
}
template <class T> __attribute__((noinline)) void send(const T* data, int64_t count) {
    fwrite(&count, sizeof count, 1, replies);
    fwrite(data, sizeof(T), count, replies);
}
// What a monitor has recorded, row by row.
template <class Table> __attribute__((noinline)) void send(Table& table, int rows, int columns) {
    const int64_t count = int64_t(rows)*columns;
    fwrite(&count, sizeof count, 1, replies);
    for (int row = 0; row < rows; row++)
        fwrite(&table(row, 0), sizeof table(0, 0), columns, replies);
    table.resize(0, columns);
}
}
"""


class Pipe:
    """A running binary. Closing the pipe ends it."""

    def __init__(self, folder: Path) -> None:
        self._log, self._stack = folder / "main.log", ExitStack()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with self._log.open("wb") as errors:
            started = child([str(folder / "main")], folder, {}, stderr=errors, **pipes)
            self._process = self._stack.enter_context(started)
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout

    def close(self) -> None:
        self._stack.close()

    def send(self, *arrays: Array) -> None:
        """The arrays must have the types that the binary expects."""
        try:
            for values in arrays:
                self._requests.write(np.int64(values.size).tobytes())
                self._requests.write(np.ravel(values).view(np.uint8).data)
            self._requests.flush()
        except BrokenPipeError:
            raise self._failure() from None

    def receive(self, dtype: Any) -> Array:
        (count,) = self._filled(np.empty(1, np.int64))
        return self._filled(np.empty(count, dtype))

    def _filled(self, values: Array) -> Array:
        if self._replies.readinto(values.view(np.uint8)) != values.nbytes:  # type: ignore[attr-defined]
            raise self._failure()
        return values

    def _failure(self) -> CircuitError:
        status, printed = self._process.wait(), self._log.read_text(errors="replace").strip()
        return CircuitError(f"The simulation failed with status {status}. {printed[-300:]}".strip())
