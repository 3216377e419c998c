"""Messages on standard error, and the layout of summaries."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from typing import Any

from fofmpi.progress import Progress


def say(kind: str, message: str) -> None:
    text = f"{kind}: " + message.replace("\n", "\n" + " " * (len(kind) + 2))
    # One write, so that a launcher cannot put another rank's output in the middle.
    sys.stderr.write(("\r\x1b[K" if sys.stderr.isatty() else "") + text + "\n")
    sys.stderr.flush()


class ConsoleProgress(Progress):
    """One line that changes on a terminal, and a line a stage in a log."""

    def show_start(self, name: str) -> None:
        if self.speaks and sys.stderr.isatty():
            done = "".join(f"{stage} ✓  " for stage in list(self.seconds)[-4:] if stage != name)
            print(f"\r\x1b[K{done}{name} …", end="", file=sys.stderr, flush=True)

    def show_end(self, name: str, seconds: float) -> None:
        if self.speaks:
            line = "\r\x1b[K" if sys.stderr.isatty() else f"fofmpi: {name}: {seconds:.2f} s\n"
            print(line, end="", file=sys.stderr, flush=True)

    def show_warning(self, message: str) -> None:
        say("warning", message)


def labelled(lines: Iterable[tuple[str, str | None]]) -> str:
    """Lay out (label, text) pairs, leaving out those with no text."""
    return "\n".join(f"{label:<12}{text}" for label, text in lines if text)


def number(value: float | None, style: str = ".4g") -> str:
    return "unknown" if value is None else format(value, style)


def timings(summary: Mapping[str, Any]) -> str:
    seconds = summary["seconds"]
    stages = ", ".join(f"{name} {taken:.2f}" for name, taken in seconds.items())
    return f"{sum(seconds.values()):.2f} s: {stages}"


def tabulated(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)
