"""Install the last commit as a stranger would, and try the commands outside the checkout.

    python -m benchmarks.installation [wheel] [git]

Each way gets a new environment and an empty build cache, so this takes several minutes.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
SMALL = ("fap", "--set", "taps=64", "--set", "order=2", "--json")


def timed(label, command, folder, env=None):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise SystemExit(f"{label} failed:\n{done.stdout}{done.stderr}")
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"| {label} | {seconds:.2f} |", flush=True)
    return done.stdout


def package(way, folder):
    if way == "git":
        return f"git+{ROOT.as_uri()}"
    subprocess.run(["git", "clone", "--quiet", ROOT, folder / "source"], check=True)
    timed("build the wheel", [sys.executable, "-m", "build", "-w", "-o", ".", "source"], folder)
    return next(folder.glob("*.whl"))


def try_out(way, folder):
    venv.create(folder / "env", with_pip=True)
    tools = folder / "env" / "bin"
    timed(f"{way}: install", [tools / "pip", "install", package(way, folder)], folder)

    # The environment is not activated, and nothing may be found through the checkout.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    paths = [each for each in env["PATH"].split(os.pathsep) if not Path(each).is_relative_to(ROOT)]
    env |= {"PATH": os.pathsep.join(paths), "FXADAPT_CACHE": str(folder / "cache")}
    work = folder / "mon projet é"
    work.mkdir()

    def fxadapt(*words):
        return timed(f"{way}: `fxadapt {words[0]}`", [tools / "fxadapt", *words], work, env)

    assert "cosim" in fxadapt("--help")
    fxadapt("demo")
    assert json.loads(fxadapt("cosim", *SMALL))["mismatches"] == 0
    assert json.loads(fxadapt("synth", *SMALL))["fmax_mhz"] > 0


def main():
    print("| Step | CPU (s) |\n|---|---|")
    for way in sys.argv[1:] or ("wheel", "git"):
        with tempfile.TemporaryDirectory() as folder:
            try_out(way, Path(folder))


if __name__ == "__main__":
    main()
