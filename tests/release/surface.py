"""What a user's program can see of fxadapt, found through public names alone.

`python -m tests.release.surface FOLDER`, run on a release, records it for `test_release.py`.
"""

import contextlib
import hashlib
import inspect
import io
import json
import re
import sys
import tempfile
import tomllib
import typing
from importlib import import_module
from pathlib import Path

import numpy as np

import fxadapt
from fxadapt.signals.scenes import Scene
from fxadapt.study.sweep import study
from fxadapt_cli.main import main
from tests.release.programs import record_programs

VARIANTS = {
    **{core: core for core in fxadapt.CORES},
    "fap.ftf": "fap --set solver=ftf --set taps=64 --set formats.rounding=half-even",
    "block-fap.ftf": "block-fap --set solver=ftf --set taps=64",
    "fsf.paper": "fsf --set mode=paper --set filter=false --set bands=64",
    "fx-fap.printed": "fx-fap --set structure=printed --set microphones=2 --set mu=0.05",
    "line.basic": "line --set form=basic --set start_hz=1000,3000",
    "fap.offset": "fap --set taps=64 --set offset_bits=8",
    "sftf.fixed": "sftf --set taps=64 --set delta=0.1 --set offset_bits=8",
    "aec.line": "aec --set taps=128 --set rate=8000 --set suppress=false",
    "fsf-bank.synthesis": "fsf-bank --set mode=synthesis --set bands=64",
    "fx-fap.measuring": "fx-fap --set measure=at-reset --set path_taps=32 --set step=auto",
    "line.mains": "line --set mains_hz=50 --set rate=1000",
    "halfband.decimate": "halfband --set mode=decimate",
    "qmf.analysis": "qmf --set mode=analysis",
}
SMALL = "fap --set taps=16 --set order=2"
JSON_COMMANDS = (
    "list",
    "config fap",
    f"run {SMALL} -o out.wav",
    f"soak {SMALL} --samples 20000",
    f"study {SMALL} --samples 2000 --seeds 1 --jobs 1 --sweep mu=0.5,1 -o study",
    f"optimize {SMALL} --samples 2000 --seeds 1 --jobs 1 -o small.toml",
    f"verilog {SMALL} -o ip",
    f"c {SMALL} -o c",
    f"cosim {SMALL} --samples 50",
    f"synth {SMALL}",
    "design halfband --order 38 --delay 13 --flatness 10 --stopband 0.6",
    "design halfband-bank --k1 7 --k2 16",
    "design qmf --preset paper",
    "design blocks --operations 2000",
    "reproduce halfband -o papers",
    "demo",
)
# With every port that a setting can add to the streams.
OPTIONAL_PORTS = f"{SMALL} --set tlast=true --rate 16000 --clock-mhz 50"
WITH_C = ("fap", "sftf", "aec", "fsf-bank", "fsf")
PUBLIC = {
    "fxadapt": "load CORES Format InputError ToolError",
    "fxadapt.signals.hard": "hard_inputs",
    "fxadapt.study.soak": "soak",
    "fxadapt.signals.scenes": "Scene",
    "fxadapt.study.sweep": "study",
    "fxadapt.study.optimize": "optimize",
    "fxadapt.fap.prediction": "predict",
    "fxadapt_rtl.cost": "cost pricing",
    "fxadapt_rtl.synthesis.flow": "synthesize",
    "fxadapt_rtl.component": "component",
    "fxadapt_rtl.export": "export",
    "fxadapt_cocotb.driver": "RtlEngine",
}
RESULTS = ("soak", "study", "optimize", "predict", "cost", "synthesize")
MEMBERS = {
    "core": "config model reference changed scene run quality response",
    "reference": "process reset",
    "model": "process reset process_codes flagged state saturations ranges rescues health tune "
    "read_table load_table trace",
    "component": "i o flags controls idle cycles_per_sample latency",
}


def command(line):
    """What the command prints. It must succeed."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        assert main(line.split()) == 0, line
    return out.getvalue()


def stimulus(samples, columns):
    """Coloured noise that swells to clipping, and its echo. Integers, so alike on any machine."""
    noise = np.frombuffer(hashlib.shake_128(b"fxadapt").digest(2 * samples), "<i2").astype(int)
    gain = np.repeat([2, 2, 0, 1, 64, 2, 2, 2], samples // 8)
    far = np.convolve(noise, [1, 2, 3, 2, 1])[:samples] * gain >> 7
    paths = [[8]] + [[0] * lag + [0, 0, 4, -3, 2, 0, -1] for lag in range(columns - 1)]
    heard = [(np.convolve(far, path)[:samples] >> 3) + (noise[::-1] >> 12) for path in paths]
    return np.clip(np.column_stack(heard), -32768, 32767)


def digest(array, kind="<i8"):
    return hashlib.sha256(np.ascontiguousarray(array, kind)).hexdigest()[:32]


def output_bits(core, file=None):
    loaded = fxadapt.load(core, file)
    model = loaded.model()
    beats = model.process_codes(stimulus(16384, len(loaded.config.inputs)))
    assert beats.codes.any()
    hashes = {"codes": digest(beats.codes), "flags": digest(beats.flags)}
    names = {"state": model.state(), "words": model.saturations, "health": model.health()}
    return hashes | {kind: dict.fromkeys(each, "") for kind, each in names.items()}


def defaults(core):
    """What a user who sets nothing gets: the settings, and the bits from Python and from `run`."""
    found = {"settings": tomllib.loads(command(f"config {core}")), "bits": output_bits(core)}
    del found["settings"]["version"]
    loaded = fxadapt.load(core)
    # A closed loop goes through floats, whose last places may differ between processors.
    if loaded.plant() is None:
        np.save("in.npy", stimulus(16384, len(loaded.config.inputs)) / 2**15)
        command(f"run {core} in.npy --rate 16000 -o out.npy")
        found["run"] = digest(np.load("out.npy"), "<f8")
    return found


def ports(verilog, core):
    """The direction and the width of each port of the top module."""
    body = re.search(
        rf"^module fxadapt_{core.replace('-', '_')}\b.*?^endmodule", verilog, re.M | re.S
    )[0]
    # Yosys declares the arguments of a function as inputs too.
    body = re.sub(r"^\s*function\b.*?endfunction", "", body, flags=re.M | re.S)
    found = re.findall(r"^\s*(input|output)\s+(?:wire\s+)?(?:\[(\d+):0\]\s+)?(\w+)", body, re.M)
    return {name: f"{way} {int(top or 0) + 1}" for way, top, name in found}


def exported(options, folder):
    """Ports without and with the register bank, the registers, and the names of the files."""
    from fxadapt_rtl.export import export

    core = options.split()[0]
    command(f"verilog {options} --set control=axi-lite -o {folder}")
    module = Path(folder, f"fxadapt_{core.replace('-', '_')}")
    macro = r"^#define (\w+_(?:OFFSET|STRIDE|LENGTH|FRAC_BITS|COMMAND_\w+|STATUS_\w+)) (\S+)"
    defined = re.findall(macro, module.with_suffix(".h").read_text(), re.M)
    return {
        "ports": ports(export(fxadapt.load(core).config).text, core),
        "bus_ports": ports(module.with_suffix(".v").read_text(), core),
        "registers": {name: value for name, value in defined if not name.endswith("_RESET")},
        "files": {path.name: "" for path in sorted(Path(folder).iterdir())},
    }


def c_interface(core):
    """The header's types, calls and macros, and the names of the files."""
    command(f"c {core} --name m -o c-{core}")
    header = re.sub(r"/\*.*?\*/", "", Path(f"c-{core}/m_model.h").read_text(), flags=re.S)
    declared = re.findall(r"^(?:typedef \w+_t |\w+ (?=\w+\())[^;]*", header, re.M)
    overflows = re.search(r"int64_t ([^;]*);\s*} overflows", header)[1]
    return {
        "declarations": {" ".join(each.split()): "" for each in declared},
        "macros": dict(re.findall(r"^#define (\S+) (.*)", header, re.M)),
        "overflows": dict.fromkeys(overflows.split(", "), ""),
        "files": {path.name: "" for path in sorted(Path(f"c-{core}").iterdir())},
    }


def keys(data):
    """The nesting of a JSON object, without its values. A list has the keys of all its items."""
    if isinstance(data, list):
        return {key: inner for item in data for key, inner in keys(item).items()}
    return {key: keys(value) for key, value in data.items()} if isinstance(data, dict) else {}


def json_keys(line):
    return keys(json.loads(command(f"{line} --json")))


def flags(name):
    options = re.findall(r"^  (-.*?)(?:  |$)", command(f"{name} -h"), re.M)
    return dict.fromkeys(re.findall(r"--?[a-z][\w-]*", " ".join(options)), "")


def arguments(thing):
    """For each argument its position, if it can be given by one, and whether it may be left out."""
    if not callable(thing) or (isinstance(thing, type) and issubclass(thing, Exception)):
        return {}
    return {
        each.name: f"{'keyword' if each.kind is each.KEYWORD_ONLY else place}"
        + ("" if each.default is each.empty else ", optional")
        for place, each in enumerate(inspect.signature(thing).parameters.values())
    }


def python_names():
    from fxadapt_rtl.component import component

    core = fxadapt.load("fap", taps=16)
    owners = {"core": core, "model": core.model(), "reference": core.reference()}
    owners |= {"component": component(core.config)} | {name: import_module(name) for name in PUBLIC}
    return {
        owner: {name: arguments(getattr(owners[owner], name)) for name in names.split()}
        for owner, names in (PUBLIC | MEMBERS).items()
    }


def result_attributes(function):
    """The fields and properties of what a public function gives."""
    module = next(module for module, names in PUBLIC.items() if function in names.split())
    kind = typing.get_type_hints(getattr(import_module(module), function))["return"]
    return dict.fromkeys(sorted({*dir(kind), *kind.__dataclass_fields__}), "")


def documented(names, checkout):
    manual = "".join(page.read_text() for page in (checkout / "docs").rglob("*.md"))
    return {name: "" for name in names if re.search(rf"`{name}`|found\.{name}\b", manual)}


def run_study(folder, settings):
    scene = Scene(stimulus(4096, 2) / 2**15, 16000)
    sweep = {"formats.coeff": "S3.9,S3.21"}
    return study(fxadapt.load("fap", settings), folder, sweep, scenes=scene, jobs=1)


def broken(then, now, path=""):
    """What has gone or changed. Additions break nothing."""
    if not isinstance(then, dict):
        return [] if then == now else [f"{path} was {then!r} and is {now!r}"]
    gone = [f"{path}/{key} has gone" for key in then if key not in now]
    kept = [key for key in then if key in now]
    return gone + [fault for key in kept for fault in broken(then[key], now[key], f"{path}/{key}")]


def record(folder):
    checkout = Path(fxadapt.__file__).parents[2]
    record_programs(checkout, folder)
    (folder / "settings").mkdir(parents=True)
    files = {name: folder / "settings" / f"{name}.toml" for name in VARIANTS}
    for name, options in VARIANTS.items():
        files[name].write_text(command(f"config {options}"))
    run_study(folder / "study", files["fap.ftf"])
    (folder / "study" / "report.html").unlink()
    names = {re.match(r"design \S+|\S+", line)[0] for line in JSON_COMMANDS}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        facts = {
            "bits": {name: output_bits(name.split(".")[0], file) for name, file in files.items()},
            "defaults": {core: defaults(core) for core in fxadapt.CORES},
            "exports": {
                options: exported(options, f"ip-{index}")
                for index, options in enumerate((*fxadapt.CORES, OPTIONAL_PORTS))
            },
            "c": {core: c_interface(core) for core in WITH_C},
            "json": {line: json_keys(line) for line in JSON_COMMANDS},
            "flags": {name: flags(name) for name in sorted(names)},
            "python": python_names(),
            "results": {name: documented(result_attributes(name), checkout) for name in RESULTS},
        }
    for kind, each in facts.items():
        lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in each.items()]
        (folder / f"{kind}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
