import math
import tracemalloc

import numpy as np
import pytest
from scipy.io import wavfile

import fxadapt
from fxadapt import InputError
from fxadapt.cores.fap.core import Fap
from fxadapt.cores.fap.model import FapModel
from fxadapt.frame.engine import Beats, FixedEngine
from fxadapt.io.recording import Recording
from fxadapt.study.soak import soak
from fxadapt.study.soak.checks import DriftMonitor, LoudnessMonitor, Recovery

SMALL = {"taps": 16, "order": 1}
CORE = fxadapt.load("fap", **SMALL)
SECOND = 16000


def faulty(fault):
    """A core whose output codes pass through `fault(model, inputs, output, times)`."""

    class FaultyModel(FapModel):
        done = 0

        def _step(self, codes):
            beats, times = super()._step(codes), self.done + np.arange(len(codes))
            self.done += len(codes)
            output = fault(self, codes, beats.codes[:, 0], times)
            return Beats(np.clip(output, -32768, 32767)[:, None], beats.flags)

    class Faulty(Fap):
        def model(self):
            return FaultyModel(self.config)

    return Faulty(CORE.config)


def gain_between(gain, start, stop):
    def fault(model, inputs, output, times):
        return np.where((start <= times) & (times < stop), np.rint(gain * inputs[:, 1]), output)

    return faulty(lambda *given: fault(*given).astype(np.int64))


def gives_up_after_dc(model, inputs, output, times):
    """Never loud: it only stops cancelling."""
    model.broken = getattr(model, "broken", False) or np.sum(inputs[:, 0] == 32767) > 200
    return inputs[:, 1] if model.broken else output


@pytest.mark.parametrize("samples", [1, 300, 20_000, 150_000, 2_000_000])
def test_a_stable_filter_passes_at_any_length(samples):
    done = []
    report = soak(CORE, samples, progress=done.append)
    assert (report.samples, sum(done), report.divergences) == (samples, samples, 0)
    if samples >= 150_000:
        assert report.hard_passages >= 22
        assert report.recoveries > 0
        assert report.saturations["sample"] > 0
        assert 0 < report.health["coeff_peak"].least < report.health["coeff_peak"].most


def test_a_slow_filter_is_not_taken_for_a_stuck_one():
    report = soak(fxadapt.load("fap", taps=64, order=1, mu=0.01, delta=0.1), 2_500_000)
    assert report.divergences == 0
    assert report.recoveries > 0


@pytest.mark.parametrize(("gain", "episodes"), [(2.05, 1), (1.95, 0)])
def test_a_second_6_db_above_the_microphone_is_a_divergence(gain, episodes):
    core = gain_between(gain, 9 * SECOND, 10.5 * SECOND)
    report = soak(core, 64 * SECOND, signals="noise")
    assert [(e.kind, e.sample) for e in report.events] == [("loud", 10 * SECOND)] * episodes
    assert report.loudest_db == pytest.approx(20 * math.log10(gain), abs=0.01)


def test_a_filter_that_is_loud_from_the_start_fails_a_short_run():
    report = soak(gain_between(3, 0, math.inf), 50_000, stop_early=True)
    assert [(e.kind, e.sample) for e in report.events] == [("loud", SECOND)]
    assert report.samples < 2 * SECOND


def test_a_filter_that_is_loud_on_one_hard_signal_alone_is_caught():
    def fault(model, inputs, output, times):
        return np.where(np.abs(inputs[:, 0]) <= 2, 4 * inputs[:, 1], output)

    report = soak(faulty(fault), 8_600_000, stop_early=True)
    assert [(event.kind, event.passage) for event in report.events] == [("loud", "least-bits")]


@pytest.mark.parametrize(("samples", "cause"), [(200_000, "the passages"), (10**7, "dc")])
def test_quality_that_does_not_come_back_is_a_divergence(samples, cause):
    report = soak(faulty(gives_up_after_dc), samples, stop_early=True)
    (event,) = report.events
    assert (event.kind, event.passage[: len(cause)]) == ("lost", cause)
    assert event.db > 25
    assert report.loudest_db < 1


def test_a_run_too_short_for_a_verdict_says_so():
    report = soak(faulty(gives_up_after_dc), 60_000)
    assert (report.divergences, "most-negative" in report.unrecovered) == (0, True)


@pytest.mark.parametrize("signals", ["noise", "ordinary"])
def test_a_slow_loss_of_quality_is_a_divergence(signals):
    def drifts(model, inputs, output, times):
        return output + (inputs[:, 1] * (times / 1e6) ** 4).astype(np.int64)

    report = soak(faulty(drifts), 800_000, signals=signals, stop_early=True)
    assert [event.kind for event in report.events] == ["lost"]
    assert report.hard_passages == 0


def test_a_response_that_drifts_is_a_divergence_though_the_output_is_good():
    def drifts(model, inputs, output, times):
        # At half the rate, where a far end in part of the band has nothing.
        if (
            len(inputs) > 1000
            and np.abs(np.fft.rfft(inputs[:, 0]))[-500:].mean() < 150 < inputs[:, 0].std()
        ):
            model.coeff += 2**16 * (-1) ** np.arange(16)
        return output

    report = soak(faulty(drifts), 6_000_000, stop_early=True)
    (event,) = report.events
    assert (event.kind, event.passage.endswith("-band")) == ("drift", True)
    assert report.loudest_db < 6


def test_a_fixed_delta_drifts_beside_a_talker():
    report = soak(CORE.changed({"delta": 0.001}), 7_000_000, stop_early=True)
    assert [(event.kind, event.passage) for event in report.events] == [("drift", "least-bits")]


@pytest.mark.parametrize(
    ("levels", "growths"),
    [
        ([-40, -21, -19, -5], [None, 21, None]),
        ([-5, -4, 4], [None, None]),
        ([-5, -25, -14], [None, 11]),
    ],
)
def test_when_a_response_counts_as_drifted(levels, growths):
    first, *later = (np.array([1 + 10 ** (level / 20)]) for level in levels)
    monitor = DriftMonitor(np.ones(1), -20, first)
    assert [monitor.add(each) for each in later] == pytest.approx(growths)


def test_files_are_looped_whole_and_in_order(tmp_path):
    codes = np.random.default_rng(0).integers(-3000, 3000, (70_000, 1), np.int16) // [1, 2]
    wavfile.write(tmp_path / "pair.wav", 8000, codes.astype(np.int16))
    seen = []
    core = faulty(lambda model, inputs, output, times: seen.append(inputs) or output)
    recording = Recording([tmp_path / "pair.wav"], core.signals)
    report = soak(core, 200_000, signals="ordinary", recording=recording)
    assert np.array_equal(np.concatenate(seen), np.resize(codes, (200_000, 2)))
    assert (report.divergences, report.rate_hz) == (0, 8000)


def test_an_output_that_lags_is_judged_in_step_with_its_input():
    class Lagging(FapModel):
        pending = np.empty((0, 1), np.int64)

        def _step(self, codes):
            ready = np.concatenate([self.pending, super()._step(codes).codes])
            whole = len(ready) // 97 * 97
            self.pending = ready[whole:]
            return Beats(ready[:whole], np.zeros(whole, np.int64))

    lagging = soak(CORE, 300_000, signals="noise", engine=Lagging(CORE.config))
    prompt = soak(CORE, 300_000, signals="noise")
    assert lagging.loudest_db == pytest.approx(prompt.loudest_db)
    assert lagging.quality_db.least == pytest.approx(prompt.quality_db.least, abs=0.1)


def test_one_wrong_bit_in_another_engine_is_a_mismatch():
    wrong = faulty(lambda model, inputs, output, times: output ^ (times == 4321)).model()

    class Hardware(FixedEngine):
        _step, state = staticmethod(wrong.process_codes), staticmethod(wrong.state)

    report = soak(CORE, 10_000, engine=Hardware(CORE.config))
    assert (report.mismatches, report.first_mismatch) == (1, 4321)


def test_memory_does_not_grow_with_the_length():
    def peak(samples):
        tracemalloc.start()
        soak(CORE, samples, signals="noise")
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    soak(CORE, 1000, signals="noise")
    assert peak(4_000_000) < 1.1 * peak(1_100_000)


def test_the_settling_time_ends_with_the_first_quiet_second():
    def episodes(settling, *gains):
        monitor = LoudnessMonitor(100, 1e-3)
        monitor.restart(settling)
        return monitor.add(np.array([np.ones(100 * len(gains)), np.repeat(gains, 100)]))

    assert episodes(300, 9, 9, 9, 0.1, 0.1) == []
    assert episodes(300, 9, 9, 9, 9, 9) == [(400, pytest.approx(9.54, abs=0.01))]
    assert [sample for sample, _ in episodes(900, 9, 1, 4, 1, 4)] == [300, 500]
    assert len(episodes(0, 4, 3, 4)) == 1
    assert episodes(math.inf, 1, 9, 9) == []
    assert episodes(0, math.nan) == [(100, math.inf)]


@pytest.mark.parametrize(
    ("expected", "qualities", "recovered", "failed"),
    [
        (40, [34.5], True, False),
        (40, [0, 5, 10, 15, 20, 25], False, False),
        (40, [33, 33, 33], False, True),
        (40, np.arange(16), False, True),
        (8, [3, 3, 3], False, True),
        (0, [-2], True, False),
        (-30, [-30, -30, -30], False, True),
    ],
)
def test_when_quality_counts_as_recovered(expected, qualities, recovered, failed):
    recovery = Recovery(expected, settling=50)
    for quality in qualities:
        recovery.add(quality, 100)
    assert (recovery.has_recovered, recovery.has_failed) == (recovered, failed)


def test_what_cannot_be_soaked_is_refused():
    with pytest.raises(InputError, match="did you mean 'noise'"):
        soak(CORE, 10, signals="nois")
    with pytest.raises(InputError, match="seed"):
        soak(CORE, 10, seed=-1)
