from dataclasses import replace
from random import Random

import numpy as np
import pytest

import fxadapt
from fxadapt.fixed.convert import to_codes
from fxadapt.frame.vectors import vectors
from fxadapt_cocotb.cosim import Cosimulation
from fxadapt_cocotb.passes import one_pass
from fxadapt_rtl.parts.dft_bank.shared import SharedBank
from fxadapt_rtl.parts.dft_bank.streaming import StreamingBank
from tests.cosim import assert_matches, need
from tests.rtl.simulation import simulate

pytestmark = pytest.mark.slow

# So short that loud noise overflows in some frames, in the stages and at the ends.
SHORT = {"fft": "S0.13", "band": "S-1.12", "branch": "S0.10", "output": "S0.9"}


def load(**settings):
    return fxadapt.load("channelizer", **settings)


def swelling(core, frames, seed=0):
    """Noise that grows to full scale."""
    config = core.config
    rows, columns = (frames * config.period + 1, 1) if config.analyses else (frames, config.bands)
    parts = np.random.default_rng(seed).uniform(-1, 1, (2, rows, columns))
    parts = np.sign(parts) * np.abs(parts) ** 0.2 * np.geomspace(0.01, 4, rows).clip(max=1)[:, None]
    if config.analyses:
        return parts[0] + 1j * parts[1] if config.complex else parts[0]
    return (parts[0] + 1j * parts[1]) * config.formats.band.high * config.formats.band.lsb


@pytest.mark.parametrize("build", ["streaming", "time-shared"])
@pytest.mark.parametrize(
    ("mode", "oversample", "iq"),
    [
        ("analysis", 2, True),
        ("analysis", 1, False),
        ("synthesis", 2, False),
        ("synthesis", 1, True),
        ("rebuild", 2, True),
    ],
)
def test_both_builds_give_the_models_bits_and_flags(build, mode, oversample, iq):
    settings = {"build": build, "mode": mode, "oversample": oversample, "complex": iq}
    core = load(bands=8, taps=3, formats=SHORT, **settings)
    result = assert_matches(core, swelling(core, 16), "icarus")
    assert 0 < result.flagged["saturated"] < 16


@pytest.mark.parametrize("mode", ["analysis", "rebuild"])
def test_the_exported_top_takes_a_beat_in_every_clock(mode):
    """TLAST's queue of marks must hold all that is in flight, so the run is longer than that."""
    need("icarus")
    core = load(mode=mode, taps=2, tlast=True, control="axi-lite")
    simulation = Cosimulation(core, signals := swelling(core, 8), simulator="icarus")
    whole = one_pass(core, vectors(core, signals), None)
    record = simulation.play(replace(simulation.job, full_speed=whole, throttled=[]))
    assert record.full_speed.outputs == whole.expected
    assert (
        set(np.diff(record.full_speed.taken_at)) == set(np.diff(record.full_speed.given_at)) == {1}
    )


def played(bank, beats, count, takes):
    """The first `count` output beats, with the sink ready in the clocks that `takes` chooses."""
    given, refused = [], []

    async def testbench(ctx):
        taken = clock = 0
        while len(given) < count:
            ctx.set(bank.i.valid, taken < len(beats))
            ctx.set(bank.i.payload, beats[min(taken, len(beats) - 1)].tolist())
            ctx.set(bank.o.ready, ready := takes(clock := clock + 1))
            if ready and ctx.get(bank.o.valid):
                given.append(list(ctx.get(bank.o.payload)))
            refused.append(0 < taken < len(beats) and not ctx.get(bank.i.ready))
            taken += taken < len(beats) and ctx.get(bank.i.ready)
            await ctx.tick()

    simulate(bank, testbench)
    return given, sum(refused)


def port_codes(core, frames, seed=0):
    beats = core.port_block(swelling(core, frames, seed))[: frames * core.config.period]
    return to_codes(beats, core.config.inputs)


@pytest.mark.parametrize(("mode", "oversample"), [("analysis", 2), ("synthesis", 1)])
def test_a_full_queue_loses_nothing(mode, oversample):
    core, rng = load(bands=4, taps=2, mode=mode, oversample=oversample), Random(0)
    codes, bank = (
        port_codes(core, 50 * oversample),
        StreamingBank(core.config.plan, mode == "analysis"),
    )
    given, refused = played(bank, codes, len(codes), lambda n: n % 150 > 80 and rng.random() < 0.7)
    assert given == core.model().process_codes(codes).codes.tolist()
    assert refused > 50


@pytest.mark.parametrize("analyses", [True, False])
def test_channels_that_share_a_bank_each_get_the_bits_of_their_own(analyses):
    core = load(bands=4, taps=2, complex=False, mode="analysis" if analyses else "synthesis")
    codes = np.array([port_codes(core, 6, seed) for seed in range(3)])
    wanted = np.array([core.model().process_codes(each).codes for each in codes])

    def in_turn(channels, beats):
        runs = channels.reshape(3, -1, beats, channels.shape[2])
        return runs.transpose(1, 0, 2, 3).reshape(-1, channels.shape[2])

    beats, wanted = in_turn(codes, 1 if analyses else 2), in_turn(wanted, 2 if analyses else 1)
    bank, clocks = SharedBank(core.config.plan, analyses, channels=3), []
    given, _ = played(bank, beats, len(wanted), lambda n: clocks.append(n) or True)
    assert given == wanted.tolist()
    assert 0 <= len(clocks) - 6 * bank.frame_cycles <= 70
