"""A module for each core, with the settings on which the tests of all cores try it.

SMALL: a size that builds and simulates in seconds.
CHOICES: what `tests.random_settings` draws from.

A core with a schedule of its own also has these.

TRIAL_SIZE, TRIALS: the trials that between them reach all of the schedule.
    `python -m benchmarks.schedules search CORE` finds further episodes. One that is a dictionary
    may `start` from other stored words than a reset leaves.
UNCOUNTED: words that can overflow outside the schedule too, or that model and RTL store unequally
    often.
UNREACHABLE: the overflow reports that no trial raises, by a part of their names, under the reason.
    Those that the formats alone rule out are no branches. Every condition is seen both ways.
"""

from importlib import import_module

from fxadapt import CORES

CASES = {name: import_module(f"{__name__}.{name.replace('-', '_')}") for name in CORES}
