"""Install the last commit as a stranger would, and follow the tutorials outside the checkout.

    python -m benchmarks.installation [wheel] [git]

Each way gets a new environment and an empty build cache, so each takes about ten minutes.
"""

import os
import resource
import shlex
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from tests.manual import IQ_TUTORIAL, OWN_FILTER, ROOT, TUTORIALS, blocks, tutorial_steps
from tests.test_docs import without_figures

SAVED_AS = {OWN_FILTER: "robust.py", IQ_TUTORIAL: "capture.py"}


def timed(label, command, folder, env=None):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise SystemExit(f"{label} failed:\n{done.stdout}{done.stderr}")
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"| {label} | {seconds:.2f} |", flush=True)
    return done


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
    for page in TUTORIALS:
        work = folder / f"mon projet é {page.stem}"
        work.mkdir()
        follow(page, tools, work, env)


def follow(page, tools, work, env):
    if page in SAVED_AS:
        (work / SAVED_AS[page]).write_text(*blocks(page, "python file"))
    for (program, *words), shown in tutorial_steps(page):
        if program == "cd":
            work /= words[0]
            continue
        words, saved = (words[:-2], words[-1]) if ">" in words else (words, None)
        done = timed(f"{page.stem}: `{program} {words[0]}`", [tools / program, *words], work, env)
        for line in shown:
            if without_figures(line) not in without_figures(done.stdout + done.stderr):
                raise SystemExit(f"{shlex.join(words)} did not print {line!r}:\n{done.stdout}")
        if saved:
            (work / saved).write_text(done.stdout)


def main():
    print("| Step | CPU (s) |\n|---|---|")
    for way in sys.argv[1:] or ("wheel", "git"):
        with tempfile.TemporaryDirectory() as folder:
            try_out(way, Path(folder))


if __name__ == "__main__":
    main()
