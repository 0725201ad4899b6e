"""Event logs: one JSON object on each line."""

from pathlib import Path

import msgspec

from store._files import LineFollower
from store._stamps import now_utc
from store.runs._entries import Event, Point


def encode_event(event: Event) -> bytes:
    # Text from a terminal or a file name may hold bytes that are not UTF-8.
    text = event.text.encode(errors="replace").decode()
    return msgspec.json.encode(msgspec.structs.replace(event, text=text, at=event.at or now_utc())) + b"\n"


def decode_event(line: bytes) -> Event | None:
    try:
        event = msgspec.json.decode(line, type=Event)
        if event.kind == "point_taken":
            msgspec.convert(event.data, Point)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    return event


class EventFollower:
    """The events of a log that may still grow, or not exist yet."""

    def __init__(self, path: Path) -> None:
        self._lines = LineFollower(path)
        self.events: list[Event] = []
        self.damaged_lines = 0

    def refresh(self) -> list[Event]:
        """Takes in the new events, and returns them."""
        try:
            decoded = [decode_event(line) for line in self._lines.new_lines() if line.strip()]
        except FileNotFoundError:
            return []
        fresh = [event for event in decoded if event]
        self.damaged_lines += len(decoded) - len(fresh)
        self.events += fresh
        return fresh
