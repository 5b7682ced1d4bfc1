from collections import Counter

from cscfg_tracker_ros.experiments.paper.design import Design


def test_more_rounds_keep_the_first_and_repeat_no_seed():
    first, more = Design().sweep(), Design().times(3).sweep()
    assert set(first) < set(more)
    assert sorted(trial.seed for trial in more) == list(range(10_000, 10_270))


def test_a_third_is_even_over_classes_and_noise_and_has_every_kind():
    third = Design().third(Design().sweep())
    assert list(Counter((trial.trajectory_class, trial.noise) for trial in third).values()) == [2] * 15
    assert len({(trial.trajectory_class, trial.n, trial.delta) for trial in third}) == 18
