"""What happens in calls, from real speech and rooms. Each gives a figure and its least, in dB."""

from functools import partial

import numpy as np
from scipy.ndimage import map_coordinates

from fxadapt import load
from fxadapt.signals.measures import power_curve_db, reduction_db
from fxadapt.signals.scenes import at_level
from tests.data import measured_room, read, speech
from tests.echo import cancelled, heard, hiss, tones

RATE = 16000
WHOLE, LINEAR = load("aec"), load("aec", suppress=False)


def talk(seconds, first=0):
    """The three talkers in turn, at -26 dBFS."""
    voices = [at_level(speech((first + n) % 3), -26) for n in range(3)]
    return np.resize(np.concatenate(voices), round(seconds * RATE))


def microphone(far, delay, room=0):
    """The echo, 4 dB down, and noise at -70 dBFS. `delay` may be given for every sample."""
    echo = heard(far, measured_room(room, 1800))
    echo *= 0.63 * far.std() / echo.std()
    late = map_coordinates(echo, [np.arange(len(far)) - delay], order=5)
    return late + hiss(far, -70, seed=1)


def removed(far, mic, first, last=None):
    span = slice(first * RATE, last and last * RATE)
    return reduction_db(mic[span], cancelled(LINEAR, far, mic)[span])


def headset(far_talker):
    far = talk(20, far_talker)
    mic = 0.6 * talk(20, far_talker + 2) + hiss(far, -70, seed=1)
    plain = cancelled(WHOLE, 0 * far, mic)[12 * RATE :]
    return reduction_db(plain, cancelled(WHOLE, far, mic)[12 * RATE :] - plain), 25


def slip(samples, room, talker):
    far = talk(16, talker)
    delay = 2000 + samples * (np.arange(len(far)) >= 6 * RATE)
    return removed(far, microphone(far, delay, room), 10), 25


def drift(ppm, room):
    far = talk(50, 1)
    mic = microphone(far, 1600 + ppm / 1e6 * np.arange(len(far)), room)
    before, after = (power_curve_db(s, 10 * RATE) for s in (mic, cancelled(LINEAR, far, mic)))
    return (before - after)[1:].min(), 25


def late_start(wait, delay, room):
    far = np.pad(talk(10, room), (wait * RATE, 0))
    return removed(far, microphone(far, delay, room), wait + 5), 28


def dial_tone(hertz, talker):
    """The first 2 s of speech after it, against those without it."""
    words = talk(3, talker)
    far = np.concatenate([tones(6, *hertz), words])
    return removed(far, microphone(far, 800), 6, 8), removed(
        words, microphone(words, 800), 0, 2
    ) - 6


def held_note(hertz):
    far, note = talk(16), np.pad(tones(10, hertz) / 2, (6 * RATE, 0))
    output = cancelled(WHOLE, far, microphone(far, 800) + note)
    return np.subtract(*(power_curve_db(s[6 * RATE :], RATE) for s in (output, note))).min(), -3


def room_noise(level_db):
    far = talk(10, 1)
    noise = at_level(read("noise/cleaner.wav")[: len(far)], level_db)
    output = cancelled(WHOLE, far, microphone(far, 800) + noise)
    return -abs(reduction_db(noise[5 * RATE :], output[5 * RATE :])), -4


CASES = {
    "Headset: the talker over the harm done": partial(headset, 1),
    "The echo slips 10 ms earlier: ERLE 4 to 10 s later": partial(slip, -160, 1, 1),
    "The echo slips 2 ms later": partial(slip, 32, 2, 2),
    "The clocks are 300 ppm apart: ERLE in the worst 10 s": partial(drift, -300, 1),
    "The far end first speaks after 10 s: ERLE 5 to 10 s later": partial(late_start, 10, 3200, 0),
    "The echo is 0.95 s late": partial(late_start, 0, 15200, 2),
    "A dial tone: ERLE in the first 2 s of speech": partial(dial_tone, (350, 440), 0),
    "A held note in the room: its gain in the worst second": partial(held_note, 700),
    "A vacuum cleaner: the change in its level": partial(room_noise, -50),
}
