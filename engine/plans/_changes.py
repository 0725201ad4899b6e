"""Changes to the plan of a live run."""

import itertools
from typing import Any

from msgspec.structs import replace

from store._errors import ClayhopError
from store._schema import decode_table, encode_table
from store._toml import parse_document
from store._units import PRESSURE, STRAIN, TIME, parse_quantity
from store.plans._plan import Cfs, Compress, Plan, StageSpec, stage_kind

# What an extension adds to, for a stage that has it.
_EXTENSIBLE = (
    ("duration_s", TIME, "2 h"),
    ("end_strain_pct", STRAIN, "2 %"),
    ("max_back_pressure_kpa", PRESSURE, "100 kPa"),
)


def extended_plan(plan: Plan, index: int, amount: str) -> Plan:
    stage = plan.stages[index]
    for name, dimension, example in _EXTENSIBLE:
        if hasattr(stage, name):
            if (extra := parse_quantity(amount, dimension)) <= 0:
                raise ClayhopError("An extension must be above zero.", f"Give one like {example}, or skip the stage.")
            longer = replace(stage, **{name: getattr(stage, name) + extra})
            if (until := getattr(stage, "until", "time")) != "time":
                longer = replace(longer, **{f"after_{until}_s": getattr(stage, f"after_{until}_s") + extra})
            # Decoding checks the ranges.
            return decode_table(
                encode_table(replace(plan, stages=(*plan.stages[:index], longer, *plan.stages[index + 1 :]))), Plan
            )
    raise ClayhopError(f"A {stage_kind(stage)} stage cannot be extended.")


def editable_while_running(stage: StageSpec) -> tuple[str, ...]:
    if isinstance(stage, Cfs):
        return "rate", "timing", "shortest_wait_down", "shortest_wait_up", "longest_wait", "between_points"
    return ("rate", "strain_rate") if isinstance(stage, Compress) else ()


def edited_plan(plan: Plan, index: int, text: str) -> Plan:
    """`text` is the whole plan, in which only the stages after `index`, and that stage's pace, may differ."""
    new = decode_table(parse_document(text), Plan)

    def settled_part(whole: Plan) -> dict[str, Any]:
        table = encode_table(replace(whole, stages=whole.stages[: index + 1]))
        table["stages"][-1] = {key: value for key, value in table["stages"][-1].items() if key not in open_keys}
        return table

    open_keys = editable_while_running(plan.stages[index])
    if settled_part(new) != settled_part(plan):
        own = ", and its own rate and timers," * bool(open_keys)
        raise ClayhopError(
            f"Only the stages after stage {index + 1}{own} can be edited.", "Start again from the run's present plan."
        )
    if encode_table(new) == encode_table(plan):
        raise ClayhopError("Nothing was changed.")
    return new


def describe_changes(old: Plan, new: Plan) -> str:
    """Enough to put the old plan back."""
    changes = []
    nothing: dict[str, object] = {}
    pairs = itertools.zip_longest(map(encode_table, old.stages), map(encode_table, new.stages), fillvalue=nothing)
    for number, (before, after) in enumerate(pairs, 1):
        keys = [key for key in before | after if before.get(key) != after.get(key)]
        changes += [f"stage {number} {key}: {before.get(key, 'none')} → {after.get(key, 'none')}" for key in keys]
    return f"Plan changed: {'; '.join(changes)}."
