import json
import socket
import subprocess
import sys
import time

import pytest

import fxadapt
from fxadapt import InputError, ToolError
from fxadapt.signals.scenes import Scene
from fxadapt.study.sweep.run import FILES, study

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

CORE = fxadapt.load("fap", taps=32, order=2, delta=0.005)
SWEEP = {"formats.coeff.width": range(10, 24), "order": [1, 2]}
SCENE = Scene(CORE.scene(20_000).inputs, 16000)
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def start(tmp_path):
    """Start a Dask process in a folder of its own."""
    processes = []

    def run(program, *words):
        folder = tmp_path / f"{program}-{len(processes)}"
        folder.mkdir()
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *words, *LOOPBACK]
        with (folder / "log").open("w") as log:
            processes.append(subprocess.Popen(command, cwd=folder, stdout=log, stderr=log))
        return processes[-1]

    yield run
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def address(start, tmp_path):
    file = tmp_path / "scheduler.json"
    scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(file))
    deadline = time.monotonic() + 120
    while not (file.exists() and file.read_text().rstrip().endswith("}")):
        assert scheduler.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return json.loads(file.read_text())["address"]


def test_a_cluster_that_loses_a_worker_gives_the_same_files(tmp_path, start, address, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("fxadapt.study.jobs.workers._WORKER_SECONDS", 1)
        with pytest.raises(ToolError, match="no worker"):
            study(CORE, tmp_path / "cluster", SWEEP, scenes=SCENE, scheduler=address)

    local = study(CORE, tmp_path / "local", SWEEP, scenes=SCENE, jobs=1)
    options = ["--no-nanny", "--nthreads", "1", "--local-directory", "."]
    workers = {str(n): start("worker", address, "--name", f"w{n}", *options) for n in range(2)}
    done, killed = [], []
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

        def kill_a_busy_worker(count):
            done.append(count)
            busy = [where for where, tasks in client.processing().items() if tasks]
            if len(done) >= 4 and busy and not killed:
                killed.append(client.scheduler_info()["workers"][busy[0]]["name"][1:])
                workers[killed[0]].kill()

        found = study(
            CORE,
            tmp_path / "cluster",
            SWEEP,
            scenes=SCENE,
            scheduler=address,
            progress=kill_a_busy_worker,
        )
        assert len(client.nthreads()) == 1
    assert len(killed) == 1
    assert found.runs_computed == local.runs_computed
    for name in FILES:
        assert (tmp_path / "cluster" / name).read_bytes() == (
            tmp_path / "local" / name
        ).read_bytes()


def test_a_scheduler_that_is_not_there_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("fxadapt.study.jobs.workers._CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            study(CORE, tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ToolError, match=r"\[cluster\]"):
        study(CORE, tmp_path, scheduler="unused")
