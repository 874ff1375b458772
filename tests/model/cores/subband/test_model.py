import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter, resample_poly

from fxadapt import InputError, load
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import misalignment_db, reduction_db
from fxadapt.signals.scenes import as_pcm, room
from tests.echo import heard, loudest_second_db

RATE = 16000
SHORT = load("subband", taps=512)
RNG = np.random.default_rng(0)
NOISE = as_pcm(0.1 * RNG.standard_normal((3 * RATE, 2)))
PATHS = 0.4 * np.array([[room(RNG, 400) for _ in range(2)] for _ in range(3)])


def echoes(far, paths, delay=0):
    return np.column_stack(
        [sum(map(heard, far.T, np.pad(own, ((0, 0), (delay, 0))))) for own in paths]
    )


def cancelled(core, *columns):
    return core.run(core.model(), np.column_stack(columns)).output


def plain_kalman(config, far, mic):
    """The taps of bands 0 to 3, which share a coherence, from a plain mixer and filter.

    The far end is white, so no band rests.
    """
    M, pairs, time = config.bands, config.pairs, np.arange(len(mic))

    def band(signal, k):
        mixed = signal * np.exp(-2j * np.pi * k * time / M)
        return lfilter(config.plan.prototype, 1, mixed)[M // 2 - 1 :: M // 2]

    x = [np.pad(band(far, k), (2 * pairs - 1, 0)) for k in range(4)]
    d = [band(np.pad(mic, (M, 0))[: len(mic)], k) for k in range(4)]
    w, p = np.zeros((4, 2 * pairs), complex), np.tile(config.first_variances, (4, 1))
    R, C, Y, E, q = np.zeros(4), 0, 0, 0, 0
    for n in range(2, len(d[0])):
        C, Y, E = (each * 127 / 128 for each in (C, Y, E))
        for k in range(4):
            u = x[k][n : n + 2 * pairs][::-1]
            y = w[k] @ u
            e = d[k][n] - y
            R[k] = 7 / 8 * R[k] + abs(e) ** 2 / 8
            gain = (
                np.repeat(p[k], 2) * u.conj() / (np.repeat(p[k], 2) @ abs(u) ** 2 + R[k] + 2**-36)
            )
            sizes = np.mean(abs(w[k].reshape(-1, 2)) ** 2, axis=1)
            grown = p[k] + q * sizes + q**2 / 256
            p[k] = np.minimum(grown, 0.5) - p[k] * np.mean((gain * u).real.reshape(-1, 2), axis=1)
            w[k] += gain * e
            C, Y, E = C + e * y.conj(), Y + abs(y) ** 2, E + abs(e) ** 2
        q = min(8 * (abs(C) ** 2 / (Y + 2**-29) / (E + 2**-29)) ** 2, 1 / 16)
    return w


def test_the_reference_is_a_kalman_filter_in_each_band():
    core, far = load("subband", bands=8, taps=16), NOISE[:2000, 0]
    mic = heard(far, PATHS[0, 0, :12]) * np.repeat([1, -1], 1000) + NOISE[:2000, 1] / 50
    _, state = core.reference().traced(np.column_stack([far, mic]))
    parts = state["coeff"].reshape(-1, 2, 5)[..., :4]
    expected = plain_kalman(core.config, far, mic)
    np.testing.assert_allclose(parts[:, 0] + 1j * parts[:, 1], expected.T, atol=1e-9)


@pytest.mark.parametrize("delay", [0, 700])
@pytest.mark.parametrize("engine", ["model", "reference"])
def test_it_learns_every_path_and_gives_it_in_time(engine, delay):
    core = SHORT.changed({"speakers": 2, "microphones": 3, "delay": delay})
    mics = echoes(NOISE, PATHS, delay + 30)
    result = core.run(getattr(core, engine)(), np.column_stack([NOISE, mics]))
    assert reduction_db(mics[2 * RATE : -1000], result.output[2 * RATE : -1000]) > 35
    for path, learnt in zip(PATHS.reshape(6, -1), result.response.T, strict=True):
        assert misalignment_db(np.pad(path, (delay + 30, 0)), learnt) < -35


def test_the_default_words_lose_under_a_db_and_never_overflow():
    core = load("subband", speakers=2)
    scene, model = core.scene(), core.model()
    fixed, exact = (
        core.quality(scene, core.run(e, scene.inputs)) for e in (model, core.reference())
    )
    assert fixed > exact - 1 > 30
    assert not any(model.saturations.values())


@given(st.sampled_from([8, 16, 64]), st.integers(1, 700))
def test_with_silent_loudspeakers_the_microphone_passes_unchanged_and_aligned(bands, length):
    core, mic = load("subband", bands=bands, taps=20), NOISE[:length, :1]
    np.testing.assert_array_equal(cancelled(core, 0 * mic, mic), mic)


def test_the_ports_have_the_stated_lag_and_it_is_under_48_ms():
    config, mic = load("subband").config, NOISE[:1280, 0]
    output = load("subband").model().process(0 * mic, mic)
    np.testing.assert_array_equal(output, np.pad(mic, (576, 0))[:1280])
    # The wait for a frame, and at most another for the work.
    assert config.lag + 2 * config.period <= 0.048 * RATE


def test_each_microphone_is_by_itself():
    core, mics = SHORT.changed({"speakers": 2}), echoes(NOISE[:8000], PATHS[:2])
    both = cancelled(core.changed({"microphones": 2}), NOISE[:8000], mics)
    np.testing.assert_array_equal(
        both, np.hstack([cancelled(core, NOISE[:8000], m) for m in mics.T])
    )


@pytest.mark.parametrize("speakers", [1, 2])
def test_no_hard_input_makes_a_second_louder_and_the_filter_recovers(speakers):
    core = SHORT.changed({"speakers": speakers})
    scene = core.scene(6 * RATE)
    for name, signals in hard_inputs(core, 4 * RATE).items():
        model, mic = core.model(), signals[:, -1]
        output = core.run(model, signals).output[:, 0]
        assert loudest_second_db(mic, output) < 1, name
        core.run(model, scene.inputs)
        # The limits on the core's page explain this one.
        least = 20 if (speakers, name) == (2, "square") else 28
        assert core.quality(scene, core.run(model, scene.inputs)) > least, name


@pytest.mark.parametrize("gain", [0, 1e-3, -1, -0.2])
@pytest.mark.parametrize("engine", ["model", "reference"])
def test_a_path_that_vanishes_or_turns_adds_no_echo(engine, gain):
    far = NOISE[:, :1]
    mic = as_pcm(
        echoes(far, PATHS[:1, :1]) * np.repeat([1, gain], [RATE + 7, 2 * RATE - 7])[:, None]
    )
    output = SHORT.run(getattr(SHORT, engine)(), np.column_stack([far, mic])).output
    # It may add an eighth, and once the energy of the 576 samples that are in the bank.
    for length, most_db in ((RATE // 10, 1.8), (RATE, 0.7)):
        after = slice(RATE + 7, RATE + 7 + length)
        assert reduction_db(mic[after], output[after]) > -most_db


@pytest.mark.parametrize("hiss", [0, 2**-15, 3e-4])
def test_an_echo_that_begins_late_is_learnt_as_if_from_the_start(hiss):
    far = np.vstack([NOISE[:, 1:]] * 2 + [NOISE[:, :1]])
    mic = echoes(far, PATHS[:1, :1]) * (np.arange(9 * RATE) >= 6 * RATE)[:, None]
    mic += hiss * np.random.default_rng(1).standard_normal(mic.shape)
    assert reduction_db(mic[8 * RATE :], cancelled(SHORT, far, mic)[8 * RATE :]) > 30


@pytest.mark.parametrize("parts", [3, 6])
def test_minutes_in_a_part_of_the_band_leave_the_rest_of_the_response(parts):
    rng, path = np.random.default_rng(2), PATHS[0, 0]
    slow = 0.1 * rng.standard_normal(120 * RATE // parts)
    far = as_pcm(np.r_[NOISE[:, 0], resample_poly(slow, parts, 1, window=("kaiser", 12))])
    mic = heard(far, path) + 4e-4 * rng.standard_normal(len(far))
    learnt = SHORT.run(SHORT.model(), np.column_stack([far, mic])).response
    assert misalignment_db(path, learnt) < -25


def test_a_muted_microphone_and_freeze_both_keep_the_taps():
    far, model = NOISE[:RATE, 0], SHORT.model()
    mic = heard(far, PATHS[0, 0])
    model.process(far, mic)
    model.process(far[:1024], 0 * mic[:1024])
    before = model.state()
    model.process(far, 0 * mic)
    model.tune(freeze=1)
    model.process(far, -mic)
    for name in ("coeff", "variance"):
        np.testing.assert_array_equal(model.state()[name], before[name])


def test_the_delay_register_acts_as_the_setting_does():
    far, model = NOISE[:4096, 0], SHORT.model()
    mic = heard(far, np.pad(PATHS[0, 0], (500, 0)))
    model.tune(delay=490)
    expected = SHORT.changed({"delay": 490}).model().process(far, mic)
    np.testing.assert_array_equal(model.process(far, mic), expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"speakers": 5}, "outside 1 to 4"),
        ({"microphones": 9}, "outside 1 to 8"),
        ({"bands": 100}, "power of two"),
        ({"formats.sample": "S2.14"}, "one integer bit"),
        ({"formats.inverse": "U30.20"}, "formats.inverse and formats.power"),
        ({"formats.coeff": "S18.10"}, "formats.variance and formats.coeff"),
    ],
)
def test_what_cannot_be_carried_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load("subband", **settings)
