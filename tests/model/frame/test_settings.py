from dataclasses import dataclass, fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fxadapt
from fxadapt import Format, InputError
from fxadapt.cores.fap.config import FapConfig
from fxadapt.fixed.format import OVERFLOWS, ROUNDINGS
from fxadapt.frame import settings
from fxadapt.frame.config import setting
from fxadapt.frame.settings import as_text, as_toml, changed, differences, read_settings

some_settings = st.fixed_dictionaries(
    {},
    optional={
        "taps": st.integers(16, 8192),
        "mu": st.floats(0.001, 1.999),
        "delta": st.floats(1e-4, 8),
        "solver": st.sampled_from(["gauss-seidel", "ftf"]),
        "formats.coeff": st.builds("S{}.{}".format, st.integers(1, 6), st.integers(4, 26)),
        "formats.gain.rounding": st.sampled_from(ROUNDINGS),
        "formats.overflow": st.sampled_from(OVERFLOWS),
    },
)

# A settings file of version 1, which every later version must go on reading.
VERSION_1 = """\
version = 1
core = "fap"
taps = 300
order = 4
mu = 0.25
delta = 0.02
solver = "ftf"
lanes = 2
control = "axi-lite"

[formats]
sample = {format = "S1.19", rounding = "half-even", overflow = "saturate"}
coeff = {format = "S2.20", rounding = "floor", overflow = "wrap"}
gain = "S7.22"
"""


def loaded(tmp_path, text, encoding="utf-8", core="fap"):
    path = tmp_path / "réglages 1.TOML"
    path.write_bytes(text.encode(encoding))
    return fxadapt.load(core, path).config


def test_a_file_of_version_1(tmp_path):
    config = loaded(tmp_path, VERSION_1)
    assert (config.taps, config.order, config.mu, config.delta) == (300, 4, 0.25, 0.02)
    assert (config.solver, config.lanes, config.control) == ("ftf", 2, "axi-lite")
    assert config.formats.sample == Format(1, 19, rounding="half-even")
    assert config.formats.coeff == Format(2, 20, rounding="floor", overflow="wrap")
    assert config.formats.gain == Format(7, 22)


@dataclass(frozen=True, kw_only=True)
class Version4(FapConfig):
    added_in_3: int = setting(30, "", earlier={2: 0})
    added_in_4: int = setting(40, "", earlier={3: 0})
    changed_twice: int = setting(3, "", earlier={1: 1, 3: 2})


WHOLE_2 = as_toml(FapConfig()).replace("version = 2", "")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("version = 1", (0.8, 0, 0, 1)),
        ("version = 2", (0.0, 0, 0, 2)),
        ("version = 3", (0.0, 30, 0, 2)),
        ("version = 4", (0.0, 30, 40, 3)),
        ("version = 2\nadded_in_4 = 7", (0.0, 0, 7, 2)),
        (VERSION_1.replace("version = 1", ""), (0.02, 0, 0, 1)),
        (WHOLE_2, (0.0, 0, 0, 2)),
        ("added_in_3 = 7\n" + WHOLE_2, (0.0, 7, 0, 2)),
        ("taps = 64", (0.0, 30, 40, 3)),
    ],
    ids=["1", "2", "3", "4", "named", "whole 1", "whole 2", "whole 3", "in part"],
)
def test_a_later_version_keeps_what_each_earlier_one_meant(text, values, tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "FILE_VERSION", 4)
    (tmp_path / "a.toml").write_text(text)
    config = changed(Version4(), read_settings(tmp_path / "a.toml", Version4()))
    assert (config.delta, config.added_in_3, config.added_in_4, config.changed_twice) == values


@pytest.mark.parametrize("name", fxadapt.CORES)
def test_no_earlier_default_applies_to_a_file_of_today(name):
    """So a setting cannot be added to the releases' without a new version."""
    declared = [each.metadata.get("earlier", ()) for each in fields(fxadapt.load(name).config)]
    assert max(last for each in declared for last in each) < settings.FILE_VERSION


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (VERSION_1, "utf-8-sig"),
        (VERSION_1.replace("\n", "\r\n"), "utf-16"),
        (VERSION_1.replace(" = ", "\N{NO-BREAK SPACE}= ") + "# café\n", "cp1252"),
        (
            VERSION_1.replace('"fap"', '"FAP"').replace("S2.20", "s2.20").replace("300", '"300"'),
            "utf-8",
        ),
    ],
    ids=["mark", "utf-16", "pasted", "cases"],
)
def test_a_file_as_people_save_it(tmp_path, text, encoding):
    assert loaded(tmp_path, text, encoding) == loaded(tmp_path, VERSION_1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 3", "reads 1 to 2"),
        ('core = "sftf"', "for the core 'sftf'"),
        ("mu = 0,5", "line 1.*decimal point"),
        ("# nothing", "holds no settings"),
        ("tapz = 3", "did you mean 'taps'"),
        ("taps = [1]", "whole number"),
        ("formats = 3", "unknown fap setting"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, text)


@given(some_settings)
def test_any_settings_survive_a_file_and_the_command_line(tmp_path_factory, chosen):
    config = changed(FapConfig(), chosen)
    assert loaded(tmp_path_factory.mktemp("settings"), as_toml(config)) == config
    as_typed = {key: as_text(value) for key, value in differences(config).items()}
    assert changed(FapConfig(), as_typed) == config


@given(
    st.sampled_from(["taps", "mu", "solver", "formats.coeff", "formats.rounding", "x"]),
    st.text(max_size=12),
)
def test_any_text_gives_settings_or_a_message(key, text):
    try:
        outcome = changed(FapConfig(), {key: text})
    except InputError as error:
        outcome = key in str(error)
    assert outcome


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"oder": 2}, "did you mean 'order'"),
        ({"coeff": "S2.9"}, "did you mean 'formats.coeff'"),
        ({"formats.coef": "S2.9"}, "did you mean 'formats.coeff'"),
        ({"formats.w": "S2.9"}, "choose from formats.sample, formats.coeff,"),
        ({"solver": "gauss"}, "gauss-seidel"),
        ({"lanes": 17}, "lanes = 17 is outside 1 to 16"),
        ({"taps": 10**30}, "outside 2 to 8192"),
        ({"taps": "1.5"}, "whole number"),
        ({"taps": True}, "whole number"),
        ({"mu": "nan"}, "must be a number"),
        ({"mu": "0,5"}, "must be a number"),
        ({"formats.coeff.rounding": "nearest"}, "half-even"),
    ],
)
def test_a_bad_setting_names_the_cure(chosen, message):
    with pytest.raises(InputError, match=message):
        fxadapt.load("fap", **chosen)


def test_a_word_keeps_its_rules_when_its_length_changes_and_later_settings_win():
    first = {"formats.rounding": "floor", "formats.gain.rounding": "half-even"}
    formats = changed(FapConfig(), first, {"formats.coeff": "S2.10"}).formats
    assert formats.coeff == Format(2, 10, rounding="floor")
    assert (formats.gain.rounding, formats.error.rounding) == ("half-even", "floor")


def test_equal_settings_are_equal_whatever_their_types():
    assert hash(FapConfig(taps=np.int64(64), mu=1)) == hash(FapConfig(taps=64, mu=1.0))


def test_an_unknown_core_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'block-fap'"):
        fxadapt.load("blockfap")


EXCESSIVE_VALUES = {
    "lists": ("[" * 1000 + "]" * 1000, "16 levels"),
    "lists that the parser takes": ("[" * 100 + "]" * 100, "16 levels"),
    "open lists": ("[" * 100_000, "16 levels"),
    "tables": ("[" + "{a=" * 1000 + "1" + "}" * 1000 + "]", "16 levels"),
    "key in a list": ("[{" + "a." * 60_000 + "a=1}]", "16 levels"),
    "integer": ("9" * 5000, "400 digits"),
    "integer in a list": ("[-" + "9_9" * 2500 + "]", "400 digits"),
    "hexadecimal": ("[0x" + "f" * 5000 + "]", "400 digits"),
    "float": ("0." + "1" * 5000, "400 digits"),
    "values": ("[" + "0," * 2**21 + "]", "lines and values"),
}


@pytest.mark.parametrize(("text", "cause"), EXCESSIVE_VALUES.values(), ids=EXCESSIVE_VALUES)
def test_a_value_beyond_the_limits_is_refused_in_a_file_and_as_text(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, f"taps = {text}")
    with pytest.raises(InputError, match=cause):
        fxadapt.load("line", start_hz=text)


@pytest.mark.parametrize("line", ["{}z = 1", "[{}z]", "[[{}z]]", "x = {{ {}z = 1 }}"])
@pytest.mark.parametrize("part", ["a.", '"a,b" . ', "'='.", "1."])
def test_a_key_of_many_parts_is_refused_before_it_is_parsed(tmp_path, line, part):
    with pytest.raises(InputError, match="16 levels"):
        loaded(tmp_path, line.format(part * 60_000))


def test_the_limits_hold_from_python():
    nested, circle = {}, []
    circle.append(circle)
    for _ in range(2000):
        nested = {"a": nested}
    for chosen in (nested, {"taps": circle}, {"a." * 2000: 1}, {"taps": 10**5000}):
        with pytest.raises(InputError, match="beyond the limit"):
            fxadapt.load("fap", **chosen)
