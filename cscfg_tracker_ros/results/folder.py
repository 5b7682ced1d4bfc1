"""The files of a result folder, and how a new run replaces them without harm to anything else in the folder."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cscfg_tracker_ros.errors import InputError

FORMAT_VERSION = 1
TRACKS, SCENE, SUMMARY = "tracks.csv", "scene.jsonl", "summary.json"
COVARIANCES = {"cov_xx": 0, "cov_xy": 1, "cov_yy": 5, "cov_vxvx": 10, "cov_vxvy": 11, "cov_vyvy": 15}
"""Columns of tracks.csv, with the place of each in the flattened covariance of x, y, vx, vy."""
MARK = "cscfg_tracker_ros"
INSTALLATION = "installation.yaml"
DERIVED = ("report.html", "tracks.geojson")
"""Files made from a result later. One that has MARK near its start is ours, and goes when its result is replaced."""

# How each file that we wrote begins, in the order of publication.
_SIGNATURES = {
    TRACKS: rb"\W{0,4}time\W+track\W+x\W+y\W+vx\W+vy\W+road\b",
    SCENE: rb'\s*\{\s*"format_version"',
    SUMMARY: rb'(?s)\s*\{.*"format_version"',
}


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


def check_replaceable(folder: Path) -> None:
    """Raise InputError if writing results to a folder would destroy something that is not an earlier result."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write results to {folder}: it is a file, not a folder")
    for name, signature in _SIGNATURES.items():
        path = folder / name
        if path.exists() and not re.match(signature, _start_of(path)):
            raise InputError(f"{path} is not an earlier result and would be lost; move it, or choose another folder")


def _publish(scratch: Path, folder: Path) -> None:
    for name in DERIVED:
        if MARK.encode() in _start_of(folder / name):
            (folder / name).unlink()
    # An earlier fit stays unless there is a new one, since this very run may have been started from it.
    is_ours = MARK.encode() in _start_of(folder / INSTALLATION) or not (folder / INSTALLATION).exists()
    for name in (*[INSTALLATION] * is_ours, *_SIGNATURES):
        if (scratch / name).exists():
            (scratch / name).replace(folder / name)


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(2048)
