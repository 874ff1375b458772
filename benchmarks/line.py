"""The tables in docs/cores/line.md.

python -m benchmarks.line
"""

from dataclasses import replace

import numpy as np

import fxadapt
from benchmarks.line_baseline import keshtkaran_yang
from benchmarks.markdown import table
from fxadapt.reproduce.line import HUM, TABLE_1
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm, at_level
from fxadapt_rtl.component import component
from tests.model.cores.line import hum
from tests.model.cores.line.helpers import above_floor_db, as_run

LEVELS = (-20, -30, -40, -50)
PARTS = {"set aside": True, "tuned on": False}


def spelled(settings):
    return " ".join(f"`{key}={value}`" for key, value in settings.items()) or "no settings"


def published(case):
    """Keshtkaran and Yang's method, told the harmonics, at its best settling time."""
    count = round(case.lines[-1] / case.lines[0])
    runs = (keshtkaran_yang(case.heard, case.rate, count, s) for s in (0.25, 0.5, 1, 2, 4, 8))
    return max(map(case.removed_db, runs))


def field_rows():
    for name, make, *arguments in (
        ("50 Hz that drifts by 0.1 Hz, in an ECG at 250 Hz", hum.drift, 250, 50, 0.1),
        ("60 Hz that drifts by 0.3 Hz, at 360 Hz", hum.drift, 360, 60, 0.3),
        ("50 Hz with 20% AM at 0.25 Hz, at 500 Hz", hum.modulated, 500, 50, 0.2),
        ("60 Hz with 5% AM, at 2000 Hz", hum.modulated, 2000, 60, 0.05),
        ("8 harmonics of 50 Hz in speech at 48 kHz", hum.buzz, 48000, 50, 8),
        ("32 harmonics of 60 Hz in speech at 8 kHz", hum.buzz, 8000, 60, 32),
    ):
        parts = ("other callers", "clean reader") if make is hum.buzz else (True, False)
        cases = [make(*arguments, part) for part in parts]
        figures = [(case.by_line(), case.by_notches(), published(case)) for case in cases]
        yield name, *(f"{a:.1f} ({b:.1f})" for a, b in zip(*figures, strict=True))


def real_mains_rows():
    signals = [
        (f"ECG, {part}", hum.ecg(500, aside), 500, mains, aside)
        for part, aside in PARTS.items()
        for mains in (50, 60)
    ]
    signals += [
        (voices, hum.talk(8000, voices, 30), 8000, mains, voices == "other callers")
        for voices, mains in hum.WITHOUT_THAT_MAINS
    ]
    for name, wanted, rate, mains, aside in sorted(signals, key=lambda each: not each[-1]):
        cases = [hum.real_mains(wanted, rate, mains, dbfs, aside) for dbfs in LEVELS]
        cells = (
            f"{c.by_line():.1f} / {c.by_best_notches():.1f} / {published(c):.1f}" for c in cases
        )
        yield name, mains, *cells


def lead_rows():
    for part, aside in PARTS.items():
        for name, lead in hum.leads(aside).items():
            output, half = as_run(lead, 1000)[1], len(lead) // 2
            late = hum.harmonics_left(lead[half:], output[half:]).values()
            whole = hum.harmonics_left(lead, output).values()
            highest = (
                max((pair[n] for pair in pairs), default="-")
                for pairs, n in ((late, 0), (late, 1), (whole, 1))
            )
            changes = (hum.change_elsewhere_db(lead, y) for y in (output, hum.notch_of_q_30(lead)))
            yield f"{name}, {part}", *highest, *changes


def eeg_rows():
    for name, (heard, rate, mains) in hum.eegs().items():
        outputs = as_run(heard, rate)[1], hum.notch_of_q_30(heard, rate, mains)
        late = (above_floor_db(each[len(heard) // 2 :], rate, mains) for each in (heard, *outputs))
        yield name, *late, *(hum.change_elsewhere_db(heard, y, rate, mains) for y in outputs)


def clean_rows():
    signals = {f"ECG, {part}": (hum.ecg(500, aside), 500) for part, aside in PARTS.items()}
    signals |= {voices: (hum.talk(8000, voices), 8000) for voices in hum.VOICES}
    signals["white noise"] = at_level(np.random.default_rng(0).standard_normal(160_000), -26), 8000
    for name, (signal, rate) in signals.items():
        heard = as_pcm(signal)
        changes = (
            as_run(heard, rate, **s)[1] - heard for s in ({}, {"mains_hz": 50}, {"mains_hz": 60})
        )
        yield name, *(-reduction_db(heard, each) if each.any() else "none" for each in changes)


def tone_rows():
    for rate in (8000, 16000, 48000):
        degrees = 360 * 50 / rate
        tone = replace(HUM.changed(start_hz=(degrees,)), degrees=(degrees,))
        yield rate, *(-replace(tone, snr_db=snr).run(fixed=True).mse_db for snr in (-10, 0, 20))


def spare_rows():
    for form in ("robust", "basic"):
        runs = (TABLE_1.changed(start_hz=starts, form=form) for starts in ((40,), (40, 110)))
        yield form, *(-run.run(fixed=True).mse_db for run in runs)


def clocks(**settings):
    part = component(fxadapt.load("line", **settings).config)
    return f"{part.cycles_per_sample:.0f} ({part.latency})"


def tracker_clock_rows():
    for rate in (1000, 48000):
        counts = (n for n in (1, 4, 10, 32))
        yield (
            rate,
            *(
                clocks(rate=rate, mains_hz=50, harmonics=n) if 100 * n <= rate else "-"
                for n in counts
            ),
        )


def section_clock_rows():
    for settings in ({}, {"background": "coloured"}, {"adapt_radius": "false"}):
        starts = (list(range(500, 500 + 500 * count, 500)) for count in (1, 2, 4, 8))
        yield (
            spelled(settings),
            *(clocks(start_hz=each, method="hunt", **settings) for each in starts),
        )


def main():
    table(("Rate, Hz", "1 harmonic", "4", "10", "32"), tracker_clock_rows())
    table(("Settings", "1 section", "2", "4", "8"), section_clock_rows())
    table(("Hum", "`line`", "Notches 2 Hz wide", "Keshtkaran and Yang"), field_rows())
    table(("Signal", "Mains, Hz", *(f"{dbfs} dBFS" for dbfs in LEVELS)), real_mains_rows())
    table(
        ("Lead", "Before", "After", "After, from the start", "Change", "By the notch"), lead_rows()
    )
    table(("EEG", "Before", "After", "After the notch", "Change", "By the notch"), eeg_rows())
    table(("Signal", "No settings", "`mains_hz=50`", "`mains_hz=60`"), clean_rows())
    table(("Rate", "-10 dB", "0 dB", "+20 dB"), tone_rows())
    table(("Form", "One section", "With a spare"), spare_rows())


if __name__ == "__main__":
    main()
