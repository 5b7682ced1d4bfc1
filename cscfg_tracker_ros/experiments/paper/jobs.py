"""Runs jobs on all cores or on a cluster, and stores each result as it comes, so that a later call resumes."""

import functools
import hashlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from tqdm import tqdm

import cscfg_tracker_ros
from cscfg_tracker_ros.common.parallel import parallel_map
from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.settings import Settings

Result = dict[str, Any]
Job = Callable[[Settings], Result]
"""A frozen dataclass, whose `repr` says all that sets it apart. Jobs with one `trial` run in a row, to share scans."""

_BYSTANDERS = {"cli", "messages", "nodes", "recordings", "report"}


def run_jobs(
    jobs: Iterable[Job], settings: Settings, folder: Path, *, processes: int = 0, scheduler: str = ""
) -> dict[Job, Result]:
    """Return the result of each job. One is run unless `folder` has it from the same code and settings."""
    edition = _edition(settings)
    paths = {job: folder / f"{hashlib.sha256(f'{edition}{job!r}'.encode()).hexdigest()[:20]}.json" for job in jobs}
    results = {job: result for job, path in paths.items() if (result := _stored(path)) is not None}
    batches: dict[object, list[Job]] = {}
    for job in (job for job in paths if job not in results):
        batches.setdefault(getattr(job, "trial", job), []).append(job)
    waiting = list(batches.values())
    folder.mkdir(parents=True, exist_ok=True)
    finished = parallel_map(functools.partial(_run, settings), waiting, jobs=processes, scheduler=scheduler)
    with tqdm(total=len(paths), initial=len(results), unit=" runs", smoothing=0.02, disable=None) as bar:
        for index, texts in finished:
            for job, text in zip(waiting[index], texts, strict=True):
                paths[job].write_text(text, encoding="utf-8")
                results[job] = json.loads(text)["result"]
            bar.update(len(texts))
    return results


def _run(settings: Settings, batch: list[Job]) -> list[str]:
    return [json.dumps({"job": repr(job), "result": job(settings)}) for job in batch]


def _stored(path: Path) -> Result | None:
    """Return a stored result, or None if there is none or it was cut off."""
    try:
        return dict(json.loads(path.read_bytes())["result"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def _edition(settings: Settings) -> str:
    """Return a digest of all that shapes a result besides its job: the code, the settings, and the files they name."""
    package = Path(cscfg_tracker_ros.__file__).parent
    sources = [path for path in package.rglob("*.py") if path.relative_to(package).parts[0] not in _BYSTANDERS]
    rules = [*config_folder().rglob("*.cscfg"), *package.rglob("*.cscfg")]
    named = [Path(name) for name in (settings.map.source, settings.map.turns_file, *settings.grammar.files)]
    digest = hashlib.sha256(repr(settings).encode())
    for path in sorted(sources + rules + [path for path in named if path.is_file()]):
        digest.update(path.read_bytes())
    return digest.hexdigest()
