"""Runs SUMO's programs on files in a scratch folder, and reads what they print. No socket is opened."""

import os
import subprocess
import tempfile
from collections.abc import Generator, Iterable, Mapping
from pathlib import Path
from xml.etree import ElementTree

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import CscfgError


def element(tag: str, attributes: Mapping[str, object], *children: ElementTree.Element) -> ElementTree.Element:
    made = ElementTree.Element(tag, {name: str(value) for name, value in attributes.items()})
    made.extend(children)
    return made


def document(root: str, elements: Iterable[ElementTree.Element]) -> str:
    lines = (ElementTree.tostring(each, encoding="unicode") for each in elements)
    return "\n".join([f"<{root}>", *lines, f"</{root}>"])


def output_of(program: str, options: str, files: Mapping[str, str]) -> Generator[str, None, None]:
    """Yield the lines that a program prints, given its input files by name.

    The program waits while the reader does, so memory is bounded. Closing the generator ends it.
    """
    home = Path(require("sumo", "SUMO traffic", package="eclipse-sumo").SUMO_HOME)
    command = [str(home / "bin" / program), "--xml-validation", "never", "--no-warnings", *options.split()]
    with tempfile.TemporaryDirectory(prefix="cscfg-sumo-") as folder, tempfile.TemporaryFile("w+") as errors:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        environment = {**os.environ, "SUMO_HOME": str(home)}
        # In a session of its own, it does not take a terminal's Ctrl-C for the end of the run.
        with subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=errors,
            encoding="utf-8",
            start_new_session=True,
        ) as process:
            try:
                yield from process.stdout or ()
                process.wait()
            finally:
                process.kill()
        if process.returncode:
            errors.seek(0)
            raise CscfgError(f"SUMO's {program} failed with status {process.returncode}: {errors.read(300)}")
