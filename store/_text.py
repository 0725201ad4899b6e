"""Text from people and files, made safe to show."""

import re


def plain(text: str) -> str:
    """Names and notes may hold control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)
