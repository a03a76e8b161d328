"""Working memory: buffers that kernels fill, and that Python enlarges within a limit.

A kernel that lacks room notes how much it needs and returns *before* changing anything. Python
grows the buffer and calls again, so a sample never depends on the size of a buffer.
"""

from __future__ import annotations

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from engine.compiler.compile import Record, inline, record

FILL = np.dtype([("size", "i8"), ("need", "i8")])


class OutOfMemory(Exception):
    """The limit of a `Memory` was reached."""


class Memory:
    """Allocates arrays and counts their bytes against a limit."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.used = 0
        self._lock = threading.Lock()

    def claim(self, size: int) -> None:
        with self._lock:
            if self.used + size > self.limit:
                raise OutOfMemory
            self.used += size

    def zeros(self, shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
        items = math.prod(map(int, shape)) if isinstance(shape, tuple) else int(shape)
        self.claim(items * np.dtype(dtype).itemsize)
        return np.zeros(shape, dtype)

    def widened(self, array: np.ndarray, length: int) -> np.ndarray:
        """A copy of `array` with a longer last axis. Both count while the copy is made."""
        wider = self.zeros((*array.shape[:-1], length), array.dtype)
        wider.view("u1")[..., : array.shape[-1] * array.itemsize] = array.view("u1")
        self.claim(-array.nbytes)
        return wider

    def buffer(self, dtype: Any, capacity: float = 64) -> Buffer:
        return Buffer(self.zeros(int(capacity) + 1, dtype), record(FILL))


class Buffer(NamedTuple):
    """A list: the first `fill.size` of the `items` are in use."""

    items: np.ndarray
    fill: Record

    @property
    def used(self) -> np.ndarray:
        return self.items[: self.fill["size"]]

    def grown(self, memory: Memory) -> Buffer:
        if self.fill["need"] <= len(self.items):
            return self
        return Buffer(memory.widened(self.items, int(1.5 * self.fill["need"])), self.fill)


def grown(state: Any, memory: Memory) -> Any:
    """`state`, a tree of named tuples, with more room wherever a kernel asked for it."""
    if hasattr(state, "grown"):
        return state.grown(memory)
    if hasattr(state, "_fields"):
        return state._make(grown(part, memory) for part in state)
    return state


def copied(state: Any) -> Any:
    """A tree of named tuples that no kernel at work on `state` will change."""
    if hasattr(state, "_fields"):
        return state._make(map(copied, state))
    if isinstance(state, np.void):
        return np.array([state])[0]
    return state.copy() if isinstance(state, np.ndarray) else state


@inline
def holds(buffer: Buffer, capacity: int) -> bool:
    """Whether the buffer has room for `capacity` items in all. If not, it asks for it."""
    if capacity > len(buffer.items):
        buffer.fill.need = capacity
        return False
    return True


@inline
def has_room(buffer: Buffer, more: int) -> bool:
    return holds(buffer, buffer.fill.size + more)


@inline
def append(buffer: Buffer) -> Record:
    """The next free record, now in use. The caller has made sure of the room."""
    buffer.fill.size += 1
    return buffer.items[buffer.fill.size - 1]
