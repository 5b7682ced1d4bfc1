"""Writes a single file whole or not at all, and never over a file that something else made."""

import os
from pathlib import Path

from cscfg_tracker_ros.errors import InputError

MARK = "Written by cscfg_tracker_ros"
"""A file with this near its start is one of ours."""


def save_text(path: Path, text: str) -> None:
    """Write text that has MARK near its start."""
    save_bytes(path, text.encode(errors="replace"))


def save_bytes(path: Path, content: bytes, mark: bytes = MARK.encode()) -> None:
    """Write content that has a mark. A file that is in the way must have the same, about as near to its start."""
    scratch = path.with_name(f".unfinished-{os.getpid()}")
    try:
        if path.exists():
            with path.open("rb") as stream:
                start = stream.read(max(512, 2 * (content.find(mark) + len(mark))))
            if start and mark not in start:
                raise InputError(f"{path} was not written by cscfg and would be lost; move it, or choose another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            scratch.write_bytes(content)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
