from dataclasses import dataclass

import pytest

from cscfg_tracker_ros.experiments.paper.jobs import run_jobs
from cscfg_tracker_ros.experiments.paper.runs import PARTICLE, TrialRun
from cscfg_tracker_ros.experiments.paper.trials import Trial
from cscfg_tracker_ros.settings import Settings


@pytest.fixture
def squares():
    @dataclass(frozen=True)
    class Square:
        number: int

        def __call__(self, settings):
            calls.append(self.number)
            if calls == [0, 1, 2]:
                raise KeyboardInterrupt
            return {"square": self.number**2}

    calls = []
    return [Square(number) for number in range(4)], calls


def test_an_interrupted_run_resumes_and_shared_jobs_run_once(squares, tmp_path):
    jobs, calls = squares
    with pytest.raises(KeyboardInterrupt):
        run_jobs(jobs * 2, Settings(), tmp_path, processes=1)
    results = run_jobs(jobs * 2, Settings(), tmp_path, processes=1)
    assert [results[job]["square"] for job in jobs] == [0, 1, 4, 9]
    assert calls == [0, 1, 2, 2, 3]


def test_a_result_that_was_cut_off_or_has_other_settings_is_not_reused(squares, tmp_path):
    jobs, calls = squares
    run_jobs(jobs[3:], Settings(), tmp_path, processes=1)
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-3])
    run_jobs(jobs[3:], Settings(), tmp_path, processes=1)
    run_jobs(jobs[3:], Settings().with_values({"tracker.particles": 50}), tmp_path, processes=1)
    assert calls == [3, 3, 3]


def test_a_cluster_gives_identical_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    trial = Trial("asym", 1, 1, seed=3, sparse=True)
    jobs = [TrialRun(trial), TrialRun(trial, PARTICLE)]
    settings = Settings().with_values({"tracker.particles": 50})
    local = run_jobs(jobs, settings, tmp_path / "local", processes=1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        assert run_jobs(jobs, settings, tmp_path / "cluster", scheduler=cluster.scheduler_address) == local
