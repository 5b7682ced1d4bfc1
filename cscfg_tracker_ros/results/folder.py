"""The files of a result folder, and how a new run replaces them without harm to anything else in the folder."""

import itertools
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cscfg_tracker_ros.errors import InputError

FORMAT_VERSION = 1
TRACKS, SCENE, SUMMARY = "tracks.csv", "scene.jsonl", "summary.json"
TRACKLETS, TRACKLETS_HEADER = "tracklets.bin", b"cscfg_tracker_ros tracklets 1\n"
SEGMENTS, SEGMENTS_HEADER = "segments.jsonl", '{"segments_version": 1}\n'
COVARIANCES = {"cov_xx": 0, "cov_xy": 1, "cov_yy": 5, "cov_vxvx": 10, "cov_vxvy": 11, "cov_vyvy": 15}
"""Columns of tracks.csv, with the place of each in the flattened covariance of x, y, vx, vy."""
MARK = "cscfg_tracker_ros"
INSTALLATION = "installation.yaml"
ENDED = "ended.jsonl"
"""The summary's entries of the tracks that have ended. Only an unfinished folder has it."""
UNCORRECTED = "uncorrected"
"""The folder inside that holds the first result, while there are corrections."""
DERIVED = ("report.html", "tracks.geojson")
"""Files made from a result later. One that has MARK near its start is ours, and goes when its result is replaced."""

# How each file that we wrote begins, in the order of publication.
_SIGNATURES = {
    TRACKS: rb"\W{0,4}time\W+track\W+x\W+y\W+vx\W+vy\W+road\b",
    SCENE: rb'\s*\{\s*"format_version"',
    TRACKLETS: rb"cscfg_tracker_ros tracklets |$",
    SEGMENTS: rb'\s*\{\s*"segments_version"|$',
    SUMMARY: rb'(?s)\s*\{.*"format_version"',
}


_UNFINISHED = "unfinished-"


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Give an empty scratch folder, whose files replace those of `folder` only when the block ends well."""
    check_replaceable(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror}") from error
    try:
        yield scratch
        check_replaceable(folder)
        try:
            _publish(scratch, folder)
        except KeyboardInterrupt:
            _publish(scratch, folder)  # Stopping half way would leave files of two runs.
            raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            for path in made:
                path.rmdir()


@contextmanager
def kept(folder: Path) -> Iterator[Path]:
    """Give a folder to write in, which stays however the block ends, unless it is left with no summary.

    That is `folder` itself, unless it holds a result. Then it is a new folder inside, whose files replace that result
    only when the block ends well.
    """
    check_replaceable(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        place = _new_unfinished(folder) if any((folder / name).exists() for name in _SIGNATURES) else folder
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror}") from error
    try:
        yield place
        if place == folder:
            _remove_derived(folder)
        elif not is_unfinished(place):
            check_replaceable(folder)
            _publish(place, folder)
            shutil.rmtree(place, ignore_errors=True)
    finally:
        if place.exists() and not (place / SUMMARY).exists():
            for name in (*_SIGNATURES, ENDED):
                (place / name).unlink(missing_ok=True)
            with suppress(OSError):
                for path in [place] * (place != folder) + made:
                    path.rmdir()


def is_result(path: Path) -> bool:
    """Tell whether a path is a result folder, finished or not."""
    return (path / SUMMARY).is_file()


def is_unfinished(folder: Path) -> bool:
    """Tell whether a folder holds a result whose recording goes on, or was cut short."""
    return b'"finished": false' in _start_of(folder / SUMMARY)


def unfinished_in(folder: Path) -> list[Path]:
    """Return the unfinished results that lie inside a result folder."""
    return sorted(path for path in folder.glob(f"{_UNFINISHED}*") if is_unfinished(path))


def copy_result(source: Path, target: Path) -> None:
    """Copy the files of a finished result."""
    for name in _SIGNATURES:
        if (source / name).exists():
            shutil.copy2(source / name, target / name)


def may_write_installation(folder: Path) -> bool:
    return MARK.encode() in _start_of(folder / INSTALLATION) or not (folder / INSTALLATION).exists()


def check_replaceable(folder: Path) -> None:
    """Raise InputError if writing results to a folder would destroy something that is not an earlier result."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write results to {folder}: it is a file, not a folder")
    for name, signature in _SIGNATURES.items():
        path = folder / name
        if path.exists() and not re.match(signature, _start_of(path)):
            raise InputError(f"{path} is not an earlier result and would be lost; move it, or choose another folder")


def _new_unfinished(folder: Path) -> Path:
    names = (folder / f"{_UNFINISHED}{number}" for number in itertools.count(1))
    path = next(path for path in names if not path.exists())
    path.mkdir()
    return path


def _publish(scratch: Path, folder: Path) -> None:
    was_corrected = _is_corrected(folder)
    _remove_derived(folder)
    if is_unfinished(folder):  # It may be the only record of the first part of this very flight.
        aside = _new_unfinished(folder)
        for name in (ENDED, *_SIGNATURES):
            if (folder / name).exists():
                (folder / name).replace(aside / name)
    # An earlier fit stays unless there is a new one, since this very run may have been started from it.
    for name in (*[INSTALLATION] * may_write_installation(folder), *_SIGNATURES):
        if (scratch / name).exists():
            (scratch / name).replace(folder / name)
    if was_corrected and not _is_corrected(folder):
        for name in (*_SIGNATURES, *DERIVED):
            (folder / UNCORRECTED / name).unlink(missing_ok=True)
        with suppress(OSError):  # The user has put something else there.
            (folder / UNCORRECTED).rmdir()


def _is_corrected(folder: Path) -> bool:
    return b'"corrections": [' in _start_of(folder / SUMMARY)


def _remove_derived(folder: Path) -> None:
    for name in DERIVED:
        if MARK.encode() in _start_of(folder / name):
            (folder / name).unlink()


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(2048)
