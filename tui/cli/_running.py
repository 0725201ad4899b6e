"""Commands that start and control runs. Imports wait until a command needs them, to keep the others quick."""

import math
import re
import sys
import time
from pathlib import Path
from typing import Annotated

import msgspec
from cyclopts import Parameter

from store._catalog import Store
from store._errors import ClayhopError
from store._text import plain
from store._units import parse_plain_number
from store.runs._commands import send_command
from store.runs._folder import RunFolder
from tui._wording import RUN_LIST_HEADINGS, operator_text, origin_label, run_list_cells, status_line
from tui.cli._common import (
    Flag,
    Json,
    RunName,
    TheStore,
    open_run,
    print_columns,
    print_json,
    print_path,
    tell,
)

_WAIT_POLL_S = 0.1
_PROGRESS_EVERY_S = 5.0


def plan(name: str | None = None, /, *, store: TheStore) -> None:
    """List the templates, or print one as commented TOML.

    Parameters
    ----------
    name
        The template to print.
    """
    from store._files import read_text
    from store._toml import MAX_BYTES, find_document
    from tui._setup import load_plan

    if name:
        print(read_text(find_document(name, store.plans(), "template"), MAX_BYTES), end="")
        return
    rows = []
    for known, path in store.plans().items():
        try:
            rows.append([plain(known), plain(load_plan(store, str(path)).title)])
        except ClayhopError as error:
            rows.append([plain(known), plain(f"cannot be used: {error}")])
    print_columns(rows)


def run(
    plan: str,
    /,
    *,
    rig: str,
    soil: str | None = None,
    speed: str | None = None,
    seed: int | None = None,
    name: str | None = None,
    wait: Flag = False,
    store: TheStore,
) -> int:
    """Start a plan, detached, and print its run folder.

    Parameters
    ----------
    plan
        A template's name or a TOML file.
    rig
        A rig's name or profile file; sim is built in.
    soil
        For a simulated rig: kaolinite, boston-blue-clay, sandy-clay, leda-clay, ottawa-sand or a TOML file.
    speed
        For a simulated rig: times faster than real time, or max.
    seed
        For a simulated rig: the seed of its noise.
    name
        The specimen's name, in place of the plan's.
    wait
        Show progress, and exit 0 only if the run finishes.
    """
    from engine.plans._check import check_plan
    from engine.runner._logout import logout_warning
    from tui._setup import RunRequest, load_plan, load_profile

    chosen = load_plan(store, plan)
    if name:
        chosen = msgspec.structs.replace(chosen, specimen=msgspec.structs.replace(chosen.specimen, name=name))
    request = RunRequest(chosen, load_profile(store, rig), soil, seed, speed)
    check = check_plan(request.plan, request.profile)
    if check.errors:
        for error in check.errors[:-1]:
            tell(f"clayhop: {error.within(plan)}")
        raise check.errors[-1].within(plan)
    for warning in filter(None, [*check.warnings, logout_warning()]):
        tell(f"Warning: {warning}")
    folder = request.start(store)
    print_path(folder.path)
    tell(f"Started ({origin_label(folder.read_manifest())}). The run goes on without this terminal.")
    return _wait_for(folder) if wait else 0


def _wait_for(folder: RunFolder) -> int:
    told_s, told_state = -math.inf, ""
    try:
        while True:
            status = folder.read_status()
            if status.state != told_state or time.monotonic() - told_s >= _PROGRESS_EVERY_S:
                told_s, told_state = time.monotonic(), status.state
                tell(status_line(status))
            if status.state == "faulted":
                tell(f"Safe state. {status.fault}")
                print("\a" if sys.stderr.isatty() else "", end="", file=sys.stderr)
            if status.state not in ("running", "paused"):
                return 0 if status.state == "finished" else 1
            time.sleep(_WAIT_POLL_S)
    except KeyboardInterrupt:
        tell(f"The run goes on. To end it: clayhop stop {folder.name}")
        raise


def status(run: RunName, /, *, json: Json = False, store: TheStore) -> None:
    """Show a run's state."""
    folder = open_run(store, run)
    manifest = folder.read_manifest()
    now = folder.read_status(manifest)
    readings = now.readings if now.pid else folder.count_readings()
    progress = now.progress if now.pid else None
    if json:
        print_json(
            {
                "run": folder.name,
                "state": now.state,
                "stage": now.stage or None,
                "pid": now.pid,
                "readings": readings,
                "time_s": now.time_s,
                "strain_pct": now.latest.get("strain_pct"),
                "phase": progress.phase if progress else None,
                "waiting_for": progress.timer.waiting_for if progress else None,
                "fault": now.fault or None,
                "notices": now.notices,
                "instructions": now.instructions,
                "reading_due_in_s": now.reading_due_in_s if now.pid else None,
                "origin": manifest.origin,
                "simulated": manifest.origin == "simulated",
            }
        )
        return
    print(plain(f"{folder.name} ({origin_label(manifest)}): {status_line(now)}"))
    if now.fault:
        print(plain(f"Safe state. {now.fault}"))
    elif progress and now.state == "running":
        print(f"Waiting for {progress.timer.waiting_for}.")
    for line in filter(None, [*(f"Notice: {notice}" for notice in now.notices), operator_text(now)]):
        print(plain(line))
    if now.state == "interrupted":
        print(plain(f"It has no runner. To go on: clayhop resume {folder.name}"))


def pause(run: RunName, /, *, store: TheStore) -> None:
    """Stop the frame and hold the stresses."""
    print(send_command(open_run(store, run), "pause"))


def resume(
    run: str | None = None,
    /,
    *,
    speed: str | None = None,
    wait: Flag = False,
    every: Annotated[bool, Parameter(name="--all", negative="")] = False,
    store: TheStore,
) -> int:
    """Go on after a pause, a fault or an interruption.

    Parameters
    ----------
    run
        A run's folder or name.
    speed
        For a simulated rig: times faster than real time, or max.
    wait
        Show progress, and exit 0 only if the run finishes.
    every
        Give every interrupted run a runner, as at boot. Pauses and faults stay.
    """
    from engine.runner._launch import resume_run
    from engine.runner._logout import logout_warning

    if every == bool(run):
        raise ClayhopError("Name one run, or give --all.")
    if warning := logout_warning():
        tell(f"Warning: {warning}")
    if not run:
        return _resume_all(store)
    folder = open_run(store, run)
    print(resume_run(folder, speed), flush=True)
    return _wait_for(folder) if wait else 0


def _resume_all(store: Store) -> int:
    from engine.runner._launch import resume_run

    failures = 0
    for listing in store.list_runs():
        if listing.state == "interrupted":
            try:
                print(plain(f"{listing.folder.name}: {resume_run(listing.folder, unpause=False)}"), flush=True)
            except ClayhopError as error:
                tell(f"{listing.folder.name}: {error}")
                failures += 1
    return int(failures > 0)


def service(*, store: TheStore) -> None:
    """Print a systemd unit that resumes interrupted runs at boot."""
    from importlib.resources import files

    unit = files("store").joinpath("clayhop-resume.service").read_text()
    for name, path in (("clayhop", Path(sys.executable).with_name("clayhop")), ("runs", store.root)):
        unit = unit.replace(f"{{{name}}}", '"' + re.sub(r'(["\\])', r"\\\1", str(path)).replace("%", "%%") + '"')
    print(unit, end="")


def acknowledge(run: RunName, /, *, store: TheStore) -> None:
    """Clear a live run's notices. They stay in its event log."""
    print(send_command(open_run(store, run), "acknowledge"))


def enter(run: RunName, /, *reading: str, store: TheStore) -> None:
    """On a manual rig: confirm the instructions, and give a reading like load=12.5 pore=301.

    Parameters
    ----------
    reading
        CHANNEL=NUMBER for every manual sensor, in the unit of its dial; or nothing, only to confirm.
    """
    values = {name: parse_plain_number(text, name) for name, _, text in (each.partition("=") for each in reading)}
    folder = open_run(store, run)
    print(send_command(folder, "enter", " ".join(folder.read_status().instructions), values))


def stop(run: RunName, /, *, store: TheStore) -> None:
    """End a run for good: the frame stops and the pressures are held."""
    from engine.runner._launch import stop_run

    print(stop_run(open_run(store, run)))


def note(run: RunName, text: str, /, *, store: TheStore) -> None:
    """Add a note to a live run's event log."""
    send_command(open_run(store, run), "note", text)


def list_runs(*, json: Json = False, store: TheStore) -> None:
    """List the runs, and the samples after them."""
    listings = store.list_runs()
    if json:
        print_json(
            [
                {
                    "run": listing.folder.name,
                    "folder": str(listing.folder.path),
                    "state": listing.state,
                    "origin": listing.manifest.origin if listing.manifest else None,
                    "sample": listing.is_sample,
                    "problem": listing.problem or None,
                }
                for listing in listings
            ]
        )
        return
    print_columns([RUN_LIST_HEADINGS, *map(run_list_cells, listings)])
    sys.stdout.flush()
    for listing in listings:
        if listing.problem:
            tell(listing.problem)
