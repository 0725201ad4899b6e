"""Commands about a run's stages: before it starts, while it runs, and when the specimen is out."""

from pathlib import Path

from store._errors import ClayhopError
from store._text import plain
from store._toml import dump_document, read_document
from store._units import format_duration
from store.plans._plan import Plan
from store.runs._closing import closing_event, closing_texts, parse_closing
from store.runs._commands import send_command
from tui.cli._common import RunName, TheStore, open_run, tell


def preview(plan: str, /, *, rig: str, store: TheStore) -> None:
    """List a plan's stages with their durations, and check them against a rig. Nothing is started."""
    from engine.plans._check import check_plan
    from tui._preview import preview_lines
    from tui._setup import load_plan, load_profile

    check = check_plan(load_plan(store, plan), load_profile(store, rig))
    print("\n".join([*preview_lines(check), f"In all, up to {format_duration(check.duration_s)}."]), flush=True)
    for text in [*(f"Warning: {warning}" for warning in check.warnings), *map(str, check.errors[:-1])]:
        tell(text)
    if check.errors:
        raise check.errors[-1].within(plan)


def skip(run: RunName, /, *, store: TheStore) -> None:
    """End the present stage now, and go on to the next."""
    folder = open_run(store, run)
    print(send_command(folder, "skip", values={"stage": folder.read_status().stage_number}))


def extend(run: RunName, amount: str, /, *, store: TheStore) -> None:
    """Extend the present stage by a time (2h), a strain (2%) or, in saturation, a back pressure (100kPa)."""
    folder = open_run(store, run)
    print(send_command(folder, "extend", amount, {"stage": folder.read_status().stage_number}))


def edit(run: RunName, file: Path | None = None, /, *, store: TheStore) -> None:
    """Print a run's plan; or, given that plan with the later stages changed, go on with it."""
    folder = open_run(store, run)
    if file:
        print(plain(send_command(folder, "edit", dump_document(read_document(file, Plan)).decode())))
    elif plan := folder.read_manifest().plan:
        print(dump_document(plan).decode(), end="")
    else:
        raise ClayhopError("This run was imported, so it has no plan.")


def close(
    run: RunName,
    /,
    *,
    mass: str | None = None,
    dry_mass: str | None = None,
    water_content: str | None = None,
    slices: str | None = None,
    plane_angle: str | None = None,
    remarks: str | None = None,
    store: TheStore,
) -> None:
    """Fill in or show the closing form. What is left out stays as it was.

    Parameters
    ----------
    mass
        Wet, like 145.2g.
    dry_mass
        Like 108.5g.
    water_content
        Like 33.8%.
    slices
        Water contents from the top down, like "33.1, 34.2, 33.6 %".
    plane_angle
        Of the failure plane to the horizontal, like 56deg.
    """
    from engine.reporting._results import RunResults

    results = RunResults(store.find(run))
    texts = closing_texts(results.closing)
    given = zip(texts, (mass, dry_mass, water_content, slices, plane_angle, remarks), strict=True)
    if changes := {key: text for key, text in given if text is not None}:
        results.folder.record_closing(parse_closing(texts | changes))
        results.refresh()
    print(plain(closing_event(results.closing, "").text))
    print(results.void_check.describe())
