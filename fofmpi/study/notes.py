"""A note of why something failed, which can be left even on a full disk."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

_LONGEST_LINK = 900


def leave_note(path: Path, text: str) -> None:
    """A symbolic link holds its text without a block of data. An empty file needs even less."""
    ways = (
        lambda: path.write_text(f"{text}\n", encoding="utf-8", errors="replace"),
        lambda: path.symlink_to(
            text.encode(errors="replace")[-_LONGEST_LINK:].decode(errors="ignore")
        ),
        path.touch,
    )
    for way in ways:
        with suppress(OSError):
            path.unlink(missing_ok=True)
            way()
            return


def read_note(path: Path) -> str | None:
    try:
        if path.is_symlink():
            return str(path.readlink())
        text = path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return None
    return text or "It failed, and could not write down why. The disk may be full."
