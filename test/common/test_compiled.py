"""The compiled arithmetic is the source's: the same digits, and never a copy of other source."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cscfg_tracker_ros
from cscfg_tracker_ros.common import compiled

SOURCE = Path(cscfg_tracker_ros.__file__).resolve().parent
needs_build = pytest.mark.skipif(any(map(compiled.is_interpreted, compiled.GROUPS)), reason="nothing is compiled")

TRACK = """
from cscfg_tracker_ros.api import Pipeline, Scenario, Settings, load_roadmap
from cscfg_tracker_ros.tracking import cycle

print(cycle.__spec__.origin)
for kind, duration in (("gaussian_sum", 40), ("particle", 8)):
    settings = Settings().with_values({
        "map.source": "grid:4x4:100", "tracker.filter": kind, "tracker.particles": 100, "simulator.traffic": 3,
        "simulator.duration": duration, "simulator.revisit_interval": 1, "radar.false_alarms_per_scan": 1,
        "radar.detection_probability": 0.9, "radar.min_detectable_velocity": 1,
    })
    roadmap = load_roadmap(settings.map)
    for frame in Pipeline(roadmap, settings).run(scan for scan, _ in Scenario(roadmap, settings)):
        for found in frame.base.estimates:
            print(kind, found.track, found.road, found.state.tolist(), found.covariance.tolist())
        for posterior in frame.meta.posteriors:
            print(posterior.tracks, dict(posterior.probabilities))
"""


def run(program, folder=SOURCE.parent, **variables):
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, cwd=folder, env={**os.environ, **variables}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines(), done.stderr


@needs_build
def test_compiled_and_interpreted_code_give_the_same_digits():
    (library, *fast), warnings = run(TRACK)
    (source, *slow), _ = run(TRACK, **{compiled.SWITCH: "1"})
    assert library.endswith(".so") and source.endswith(".py") and "not compiled" not in warnings
    assert {"gaussian_sum", "particle"} <= {line.split()[0] for line in fast}
    assert fast == slow


@needs_build
def test_an_edited_module_runs_as_it_is_with_a_warning(tmp_path):
    shutil.copytree(SOURCE, tmp_path / SOURCE.name, ignore=shutil.ignore_patterns("__pycache__"))
    program = "from cscfg_tracker_ros.tracking.models import motion; print(motion.__spec__.origin)"
    assert run(program, tmp_path)[0][0].endswith(".so")
    edited = tmp_path / SOURCE.name / "tracking" / "models" / "motion.py"
    edited.write_text(edited.read_text("utf-8") + "\n", "utf-8")
    lines, warnings = run(program, tmp_path)
    assert lines == [str(edited)]
    assert warnings.count("the base level is not compiled from this source") == 1


@pytest.mark.parametrize("group", compiled.GROUPS)
def test_a_group_imports_no_final_constant_from_outside(group):
    """mypyc would copy its value, and an edit to it would not change the group's digest."""
    for path in compiled.sources(group):
        imports = re.findall(r"^from cscfg_tracker_ros\.(\S+) import (\([^)]*|.*)", path.read_text("utf-8"), re.M)
        for module, names in imports:
            other = SOURCE.joinpath(*module.split(".")).with_suffix(".py")
            if module not in compiled.GROUPS[group] and other.exists():
                finals = re.findall(r"^(\w+): Final\b", other.read_text("utf-8"), re.M)
                assert not set(finals) & set(re.findall(r"\w+", names)), f"{path.name} takes it from {module}"


@pytest.mark.parametrize(("options", "status"), [([], 1), (["--or-warn"], 0)])
def test_a_build_that_cannot_compile_fails_or_says_what_follows(tmp_path, options, status):
    (tmp_path / "mypyc.py").write_text("raise ImportError('no mypyc here')")
    command = [sys.executable, Path(__file__).parents[2] / "tools" / "compile.py", *options, tmp_path / "built"]
    done = subprocess.run(command, env={**os.environ, "PYTHONPATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == status and "no mypyc here" in done.stderr
    assert ("will run as plain Python" in done.stderr) == bool(options)
    assert not list((tmp_path / "built" / compiled.FOLDER).iterdir())


@pytest.mark.parametrize("interpreted", [pytest.param("0", marks=needs_build), "1"], ids=["compiled", "plain"])
def test_the_api_behaves_alike(interpreted):
    programs = [Path(__file__).parents[1] / name for name in ("released/762616e/uses.py", "support/api_uses.py")]
    program = "import runpy\n" + "".join(f"runpy.run_path({str(path)!r}, run_name='__main__')\n" for path in programs)
    assert run(program, **{compiled.SWITCH: interpreted})[0] == ["done", "done"]
