"""The closing form: what is measured once the specimen is out of the cell."""

from collections.abc import Iterable
from typing import Annotated

from msgspec import Meta

from store._errors import ClayhopError
from store._schema import Positive, Table, decode_table, encode_table
from store._units import split_quantities
from store.runs._entries import Event


class Closing(Table, frozen=True, kw_only=True):
    """`slices` are water contents from the top down. The failure plane's angle is to the horizontal."""

    mass_g: Positive | None = None
    dry_mass_g: Positive | None = None
    water_content_pct: Positive | None = None
    slices_pct: tuple[Positive, ...] = ()
    plane_angle_deg: Annotated[float, Meta(gt=0, lt=90)] | None = None
    remarks: str = ""

    @property
    def best_water_content_pct(self) -> float | None:
        if self.mass_g and self.dry_mass_g and not self.water_content_pct:
            return (self.mass_g / self.dry_mass_g - 1) * 100
        return self.water_content_pct or (sum(self.slices_pct) / len(self.slices_pct) if self.slices_pct else None)


CLOSING_KEYS = ("mass", "dry_mass", "water_content", "slices", "plane_angle", "remarks")


def closing_texts(closing: Closing) -> dict[str, str]:
    table = encode_table(closing)
    return {key: ", ".join(table.get(key, ())) if key == "slices" else table.get(key, "") for key in CLOSING_KEYS}


def parse_closing(texts: dict[str, str]) -> Closing:
    given = {key: split_quantities(text) if key == "slices" else text for key, text in texts.items() if text.strip()}
    closing = decode_table(given, Closing)
    if closing.mass_g and closing.dry_mass_g and closing.dry_mass_g >= closing.mass_g:
        raise ClayhopError("It is not below the wet mass.", "Check both.", "dry_mass")
    return closing


def closing_event(closing: Closing, user: str) -> Event:
    filled = "; ".join(f"{key.replace('_', ' ')} {text}" for key, text in closing_texts(closing).items() if text)
    return Event(0.0, "closing", f"Closing form: {filled or 'cleared'}.", user=user, data=encode_table(closing))


def closing_from(events: Iterable[Event]) -> Closing:
    """The latest form counts; the earlier ones stay in the log."""
    return decode_table([{}, *(event.data for event in events if event.kind == "closing")][-1], Closing)
