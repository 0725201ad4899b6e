"""A template as lines of text that an operator edits, and the plan that they make."""

import copy
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from store._errors import ClayhopError
from store._files import read_text
from store._schema import decode_table
from store._toml import MAX_BYTES, parse_document, read_document
from store._units import split_quantities
from store.plans._plan import Plan

_SPECIMEN_KEYS = (
    "name",
    "description",
    "height",
    "diameter",
    "void_ratio",
    "mass",
    "water_content",
    "specific_gravity",
)


@dataclass(frozen=True)
class DraftField:
    """`key` is as errors name it, such as stages[2].levels. `stage` is None for the specimen."""

    key: str
    stage: int | None
    name: str
    usual: Any

    @property
    def text(self) -> str:
        if isinstance(self.usual, list):
            return ", ".join(map(str, self.usual))
        return str(self.usual).lower() if isinstance(self.usual, bool) else str(self.usual)

    def value_of(self, text: str) -> Any:
        if isinstance(self.usual, list):
            return split_quantities(text)
        if self.name in ("void_ratio", "specific_gravity") or not isinstance(self.usual, str):
            return _as_scalar(text)
        return text


def _as_scalar(text: str) -> object:
    for convert in (int, float):
        try:
            return convert(text.replace(",", "."))
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


class PlanDraft:
    @classmethod
    def read(cls, path: Path) -> "PlanDraft":
        return cls(read_document(path, Plan), parse_document(read_text(path, MAX_BYTES)))

    def __init__(self, template: Plan, document: dict[str, Any]) -> None:
        self.template = template
        self._document = document
        self.fields = [
            DraftField(f"specimen.{name}", None, name, document["specimen"].get(name, ""))
            for name in _SPECIMEN_KEYS
            if name in ("name", "height", "diameter", "void_ratio") or name in document["specimen"]
        ]
        self.fields += [
            DraftField(f"stages[{index + 1}].{name}", index, name, value)
            for index, stage in enumerate(document["stages"])
            for name, value in stage.items()
            if name != "kind" and not isinstance(value, dict)
        ]

    def field_for(self, error: ClayhopError) -> DraftField | None:
        return next((field for field in self.fields if re.sub(r"\[\d+\]$", "", error.key) == field.key), None)

    def build(self, texts: dict[str, str]) -> tuple[Plan | None, list[ClayhopError]]:
        """The plan, or every field's error. An empty field is a key left out."""
        texts, errors = dict(texts), list[ClayhopError]()
        while True:
            document = copy.deepcopy(self._document)
            for field in self.fields:
                table = document["specimen"] if field.stage is None else document["stages"][field.stage]
                if field.key in texts and texts[field.key].strip():
                    table[field.name] = field.value_of(texts[field.key].strip())
                elif field.key in texts:
                    table.pop(field.name, None)
            try:
                plan = decode_table(document, Plan)
            except ClayhopError as error:
                errors.append(error)
                # With the template's value back in place, the next wrong field shows.
                if (wrong := self.field_for(error)) and texts.pop(wrong.key, None) is not None:
                    continue
                return None, errors
            return (None if errors else plan), errors
