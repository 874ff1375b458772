"""The tables in docs/cores/line.md.

python -m benchmarks.line
"""

from dataclasses import replace

import numpy as np

import fxadapt
from benchmarks.markdown import table
from fxadapt.reproduce.line import HUM, TABLE_1
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm, at_level
from fxadapt_rtl.component import component
from tests.data import read, speech
from tests.model.cores.line.helpers import above_floor_db, as_run


def spelled(settings):
    return " ".join(f"`{key}={value}`" for key, value in settings.items()) or "no settings"


def hum_rows():
    for rate in (8000, 16000, 48000):
        degrees = 360 * 50 / rate
        hum = replace(HUM.changed(start_hz=(degrees,)), degrees=(degrees,))
        yield rate, *(-replace(hum, snr_db=snr).run(fixed=True).mse_db for snr in (-10, 0, 20))


def spare_rows():
    for form in ("robust", "basic"):
        runs = (TABLE_1.changed(start_hz=starts, form=form) for starts in ((40,), (40, 110)))
        yield form, *(-run.run(fixed=True).mse_db for run in runs)


def ecg_rows():
    ecg = read("noise/ecg_mitbih208.wav", 360)
    yield "the recording", above_floor_db(ecg, 360, 60), "-"
    for settings in ({}, {"start_hz": "60"}, {"start_hz": "60", "background": "white"}):
        output = as_run(ecg, 360, **settings)[1]
        yield spelled(settings), above_floor_db(output, 360, 60), reduction_db(output - ecg, ecg)


def speech_rows():
    talkers = [at_level(speech(index), -24) for index in range(3)]
    for hertz in (50, 1020):
        for level in (-20, -40):
            gains = []
            for talker in talkers:
                tone = at_level(np.sin(2 * np.pi * hertz / 16000 * np.arange(len(talker))), level)
                output = as_run(as_pcm(talker + tone), 16000, start_hz=[hertz])[1]
                gains.append(reduction_db(*(s[len(s) // 2 :] for s in (tone, output - talker))))
            yield hertz, level, *gains


def clock_rows():
    for settings in ({}, {"background": "coloured"}, {"adapt_radius": "false"}):
        starts = (range(500, 500 + 500 * count, 500) for count in (1, 2, 4, 8))
        cores = [fxadapt.load("line", start_hz=list(each), **settings) for each in starts]
        parts = [component(core.config) for core in cores]
        yield spelled(settings), *(f"{p.cycles_per_sample:.0f} ({p.latency})" for p in parts)


def main():
    table(("Rate", "-10 dB", "0 dB", "+20 dB"), hum_rows())
    table(("Form", "One section", "With a spare"), spare_rows())
    table(("Run", "Line above the floor, dB", "Change to the signal, dB"), ecg_rows())
    table(("Tone, Hz", "dBFS", "Talker 1", "2", "3"), speech_rows())
    table(("Settings", "1 section", "2", "4", "8"), clock_rows())


if __name__ == "__main__":
    main()
