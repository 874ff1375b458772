"""Model and RTL agree on input that takes every condition and overflow report both ways."""

import pytest

from fxadapt import CORES
from tests.cases import CASES
from tests.rtl.schedule.trials import TRIALS, excuse
from tests.rtl.schedule.watched import WatchedEngine, branches_at_random_settings

pytestmark = pytest.mark.slow


def survivors(faults, engine, runs):
    return [f for f in faults if not any(engine.difference(run, f) for run in runs)]


@pytest.mark.parametrize("name", TRIALS)
def test_every_branch_goes_both_ways_or_cannot(name):
    branches, seen = branches_at_random_settings(name), set()
    for label, trial in TRIALS[name].items():
        engine = WatchedEngine(trial.core.config)
        branches |= engine.branches()
        for episode in trial.episodes:
            assert engine.difference(trial.expected(episode)) is None, (label, episode)
            seen |= engine.outcomes()
    unseen = {(branch, way) for branch in branches for way in (False, True)} - seen
    assert sorted(each for each in unseen if not excuse(name, *each)) == []
    assert sorted(each for each in seen if excuse(name, *each)) == []
    for parts in CASES[name].UNREACHABLE.values():
        assert [part for part in parts if not any(part in branch for branch, _ in unseen)] == []


@pytest.mark.parametrize("name", [name for name in CORES if name not in TRIALS])
def test_any_other_core_has_no_schedule_or_that_of_fap(name):
    assert branches_at_random_settings(name, 8) <= branches_at_random_settings("fap")


# By parts of their names, with the episodes of the trial that catch them; all would take long.
GUARD_FAULTS = {
    ("sftf", "coarse"): {("halved constant", "p.constant(LEAST_ALPHA"): None},
    ("fap", "ftf, coarse"): {("reported overflow", "p.set(b[j]"): None},
    ("aec", "calls"): {
        ("never condition", "p.set(peak_offset"): [10],
        ("always condition", "k.stall_energy"): [0, 1, 7],
        ("halved constant", "k.talk_step) > "): [2],
    },
}


@pytest.mark.parametrize(("name", "label"), GUARD_FAULTS)
def test_a_fault_in_a_stability_guard_fails_the_trials(name, label):
    trial = TRIALS[name][label]
    engine = WatchedEngine(trial.core.config, mutable=True)
    for parts, chosen in GUARD_FAULTS[name, label].items():
        episodes = [trial.episodes[n] for n in chosen] if chosen else trial.episodes
        runs = [trial.expected(episode) for episode in episodes]
        faults = [fault for fault in engine.faults if all(part in fault for part in parts)]
        assert faults
        assert survivors(faults, engine, runs) == [], parts
    assert engine.difference(trial.expected(trial.episodes[0])) is None


def test_every_wrong_sign_in_a_second_multiplier_fails_the_trials():
    trial = TRIALS["fap"]["sets itself"]
    engine = WatchedEngine(trial.core.config, mutable=True)
    runs = [trial.expected(episode) for episode in trial.episodes]
    faults = [f for f in engine.faults if f.startswith("negated") and engine.units_of(f) == {1}]
    assert faults
    assert survivors(faults, engine, runs) == []
    assert [engine.difference(run) for run in runs] == [None] * len(runs)
