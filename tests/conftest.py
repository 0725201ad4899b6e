import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import contextlib
import signal
import threading
from pathlib import Path

import pytest
from hypothesis import settings
from msgspec.structs import replace

from rig.emulators._rig import EmulatedRig
from rig.sim._soil import make_simulation, simulation_files
from store._catalog import Store
from store._toml import dump_document
from store.plans._plan import Specimen
from tests.support import Answer, wait_until
from tui.cli._main import main

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def store(tmp_path, monkeypatch):
    """An empty store, as the default one. Any runner that a test leaves in it is ended."""
    root = tmp_path / "runs"
    monkeypatch.setenv("CLAYHOP_RUNS", str(root))
    monkeypatch.setenv("CLAYHOP_RIG_CLAIMS", str(tmp_path / "claims"))
    monkeypatch.chdir(tmp_path)
    store = Store(root)
    yield store
    for folder in store.folders():
        if folder.has_runner():
            pid = wait_until(lambda folder=folder: not folder.has_runner() or folder.read_status().pid)
            with contextlib.suppress(ProcessLookupError):
                if folder.has_runner():
                    os.kill(pid, signal.SIGKILL)
            wait_until(lambda folder=folder: not folder.has_runner())


@pytest.fixture
def clayhop(store, capsys):
    """Runs a command line in this process."""

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return Answer(code, *capsys.readouterr())

    return run


@pytest.fixture
def reference_data():
    folder = os.environ.get("CLAYHOP_REFERENCE_DATA")
    if not folder:
        pytest.skip("CLAYHOP_REFERENCE_DATA does not name the folder of reference files")
    return Path(folder)


@pytest.fixture
def emulate(store, tmp_path):
    """Starts an emulated rig in a thread, and puts its profile into the store."""
    with contextlib.ExitStack() as stack:

        def start(name="emulated", speed=1e6, timeout_s=0.3, soil=None):
            folder = tmp_path / f"ports-{name}"
            folder.mkdir()
            for file_name, content in simulation_files(make_simulation(soil, None)).items():
                (folder / file_name).write_bytes(content)
            rig = EmulatedRig(folder, Specimen(height_mm=80, diameter_mm=35.8), speed)
            thread = threading.Thread(target=rig.serve)
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, rig, "stopping", True)
            profile = rig.profile(name)
            devices = {key: replace(spec, timeout_s=timeout_s) for key, spec in profile.devices.items()}
            (store.root / "rigs").mkdir(parents=True, exist_ok=True)
            (store.root / "rigs" / f"{name}.toml").write_bytes(dump_document(replace(profile, devices=devices)))
            return rig

        yield start
