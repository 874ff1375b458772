"""Recordings that are read in place. They are not part of the project."""

import csv
import hashlib
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from fxadapt.signals.scenes import at_level, echo_scene

DATA = Path(os.environ.get("FXADAPT_DATA") or Path(__file__).parents[2] / "shared" / "data")
LIST = Path(__file__).parents[1] / "docs" / "recordings.csv"
ROOMS = ("itu_meeting50", "mit_h010_Livingroom_31txts", "mit_h252_Auditorium_1txts")
TALKERS = ("198-209-0000", "3436-172162-0000", "5703-47212-0000")


def data_path(name):
    if not (DATA / name).exists():
        pytest.skip(f"the recording {name} is absent; set FXADAPT_DATA to its folder")
    return DATA / name


def read(name, rate=16000):
    samples, own_rate = soundfile.read(data_path(name), always_2d=True)
    return samples[:, 0] if own_rate == rate else resample_poly(samples[:, 0], rate, own_rate)


def speech(index, rate=16000):
    return read(f"speech/librispeech_{TALKERS[index]}.wav", rate)


def measured_room(index, taps, rate=16000):
    """The start of a measured room's response, at unit energy."""
    response = read(f"rooms/{ROOMS[index]}.wav", rate)[:taps]
    return response / np.linalg.norm(response)


def speech_in_room(index, taps=1024, rate=16000, level_db=-24):
    """Real speech through a measured room, with noise 40 dB below the echo."""
    far, path = at_level(speech(index, rate), level_db), 0.5 * measured_room(index, taps, rate)
    return echo_scene(np.random.default_rng(index), far, path, rate)


def recording(name):
    """Far end and microphone of a real device, such as `echo/IA1B`, as two columns."""
    far, mic = read(f"{name}_far.wav"), read(f"{name}_mic.wav")
    return np.column_stack([np.pad(far, (0, len(mic)))[: len(mic)], mic])


def listed():
    return list(csv.DictReader(LIST.read_text(encoding="utf-8").splitlines()))


def faults(folder):
    """A sentence for each file that is missing or differs."""
    for each in listed():
        path = folder / each["file"]
        if not path.is_file():
            yield f"{each['file']} is missing: it is {each['path']} in {each['origin']}"
        elif hashlib.sha256(path.read_bytes()).hexdigest() != each["sha256"]:
            excuse = f" (a conversion: {each['conversion']})" if each["conversion"] else ""
            yield f"{each['file']} has another checksum{excuse}"
