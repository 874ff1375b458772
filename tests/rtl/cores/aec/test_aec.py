import numpy as np
import pytest
from amaranth import signed
from amaranth.sim import Simulator

from fxadapt import load
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.scenes import as_pcm
from fxadapt_rtl.component import component
from fxadapt_rtl.cores.aec import bulk_delay
from fxadapt_rtl.cores.aec import component as aec
from fxadapt_rtl.cores.aec.tap_mover import TapMover
from tests.cosim import assert_engine_matches, assert_matches
from tests.data import recording
from tests.echo import configured
from tests.small import lively_signals

SMALL = {"rate": 8000, "taps": 64, "order": 2, "delay": 5, "max_delay_ms": 2, "bands": 3}


def overload(samples):
    """An echo far louder than its far end, which then jumps to full scale."""
    far = np.random.default_rng(0).choice([-1.0, 1.0], (3 * samples, 1))
    level = np.repeat([[0.02, 0.9], [0.02, 0.9], [0.99, -0.99]], samples, axis=0)
    return as_pcm(np.hstack([far, np.roll(far, 9)]) * level)


@pytest.mark.slow
def test_icarus_finds_the_model_s_bits():
    core = load("aec", **SMALL | {"taps": 32, "order": 1, "lanes": 8, "max_delay_ms": 1})
    assert_matches(core, lively_signals(core, 6), "icarus")


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"lanes": 2}, {"lanes": 8, "rate": 48000, "bands": 16}], ids=["one unit", "two"]
)
def test_every_hard_input_matches(settings):
    core = load("aec", **SMALL | settings)
    signals = np.vstack([*hard_inputs(core, 150, 0).values(), overload(800)])
    assert assert_engine_matches(core, signals).flagged["saturated"] > 0


@pytest.mark.slow
def test_the_window_moves_both_ways(monkeypatch):
    core = load("aec", **SMALL | {"delay": -1, "max_delay_ms": 20, "taps": 72}, lanes=4)
    far = as_pcm(np.random.default_rng(0).normal(0, 0.1, 9000))
    mic = np.concatenate([np.roll(far, 50)[:1500], np.roll(far, 22)[1500:]]) / 2
    signals = as_pcm(np.column_stack([far, mic]))
    delays = core.model().trace(np.rint(signals * 2**15).astype(int), 100)["delay"][:, 0]
    assert np.diff(delays).min() < -20 < 20 < delays.max()
    assert_engine_matches(core, signals)
    # The comparison sees the moves: it fails if the mover leaves out half of its taps.
    monkeypatch.setattr(aec, "TapMover", lambda table, moves: TapMover(table, moves // 2))
    with pytest.raises(AssertionError):
        assert_engine_matches(core, signals[:1500])


@pytest.mark.slow
def test_short_words_match_with_every_rounding_and_overflow():
    formats = {
        "sample": "S1.11",
        "history": {"format": "S1.12", "rounding": "floor", "overflow": "wrap"},
        "coeff": {"format": "S1.17", "rounding": "half-even"},
        "error": {"format": "S2.18", "rounding": "toward-zero"},
        "gain": {"format": "S3.20", "rounding": "half-even", "overflow": "wrap"},
        "corr": {"format": "S21.18", "rounding": "toward-zero"},
        "power": {"format": "S2.30", "rounding": "floor"},
    }
    core = load("aec", **{**SMALL, "taps": 72, "order": 3, "lanes": 4}, formats=formats)
    model = assert_engine_matches(
        core, np.vstack([*hard_inputs(core, 150, 1).values(), overload(800)])
    )
    assert sum(map(bool, model.saturations.values())) >= 4


@pytest.mark.slow
def test_a_real_recording_matches_at_full_size_through_a_move_of_the_window():
    signals = recording("echo/9mkQ")
    assert assert_engine_matches(configured(signals), signals[18000:20000]).delay > 300


@pytest.mark.parametrize(
    ("settings", "megahertz"), [({}, 45), ({"rate": 48000, "taps": 6144, "lanes": 8}, 64)]
)
def test_the_clock_that_real_time_needs(settings, megahertz):
    config = load("aec", **settings).config
    assert component(config).cycles_per_sample * config.rate < megahertz * 1e6


def test_the_delay_line_reads_across_its_banks(monkeypatch):
    monkeypatch.setattr(bulk_delay, "_BANK_BITS", 3)
    line, rng = bulk_delay.BulkDelay(21, signed(8), 3), np.random.default_rng(0)

    async def bench(ctx):
        sent = []
        for sample, age in rng.integers([-128, -2], [128, 19], (70, 2)).tolist():
            sent.insert(0, sample)
            for port, value in ((line.sample, sample), (line.age, age), (line.start, 1)):
                ctx.set(port, value)
            await ctx.tick()
            ctx.set(line.start, 0)
            await ctx.tick().repeat(line.cycles - 1)
            wanted = [[*sent, *[0] * 21][max(age + n, 0)] for n in range(3)]
            assert (ctx.get(line.done), [ctx.get(each) for each in line.window]) == (1, wanted)

    simulator = Simulator(line)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
