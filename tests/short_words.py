"""Cores with one word made too short, for which the right diagnosis is known."""

from dataclasses import replace

import numpy as np

from fxadapt.signals.scenes import as_pcm
from fxadapt.study.cure import End
from fxadapt.study.words import at_least_default, words_in_use
from fxadapt.trace.comparison import Judge
from fxadapt.trace.diagnosis import cure_of
from fxadapt.trace.run import MAX_LOSS
from fxadapt.trace.source import open_source


def quality(core, engine, scene):
    """By the public interface alone, and rounded to 16 bits as a port would."""
    result = core.run(engine, scene.inputs)
    return core.quality(scene, replace(result, output=as_pcm(result.output)))


def shortened(core, end):
    """With ever fewer bits at one end, as far as the core takes them."""
    for bits in range(end.bits(core) - 1, -40, -1):
        if (shorter := end.with_bits(core, bits)) is not None:
            yield shorter


def cases(core, scene, deeper=(0,)):
    """For each end of each word: the longest format that loses over 1 dB against float, and those
    so many bits `deeper` that do too."""
    exact = quality(core, core.reference(), scene)

    def loses(each):
        return exact - quality(each, each.model(), scene) > 1

    for word in words_in_use(core.config):
        for end in (End(word, "integer"), End(word, "frac")):
            cores = list(shortened(core, end))
            if not (cores and loses(cores[-1])):
                continue
            good, bad = -1, len(cores) - 1
            while bad - good > 1:
                middle = (good + bad) // 2
                good, bad = (good, middle) if loses(cores[middle]) else (middle, bad)
            for index in np.unique(np.minimum(bad + np.array(deeper), len(cores) - 1)):
                if index == bad or loses(cores[index]):
                    yield end, cores[index]


def blamed(core, scene, limit=MAX_LOSS):
    """The word that `trace` names, without its figures; and the loss that it finds."""
    yardstick = at_least_default(core, ports=True)
    judge = Judge(yardstick, open_source(yardstick, scene, "the scene", None), None)
    given = judge.take_given(core, limit)
    cure = cure_of(core, judge, limit)
    return cure and next(iter(cure.costs_db)).word, given.loss_db
