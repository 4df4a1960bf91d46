"""The labels of time zones, and their offsets."""

from __future__ import annotations

import re

# Hours ahead of UTC, for the zones of salmon rivers.
_STANDARD = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "CET": 1, "EET": 2, "JST": 9, "AEST": 10, "NZST": 12}
_STANDARD |= {"AST": -4, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10}
_SUMMER = {"BST": 1, "WEST": 1, "CEST": 2, "EEST": 3, "AEDT": 11, "NZDT": 13}
_SUMMER |= {"ADT": -3, "EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7, "AKDT": -8}
ZONE_HOURS = _STANDARD | _SUMMER
_OFFSET = re.compile(r"(?:GMT|UTC)? ?([+-]) ?(\d\d?)(?::?(\d\d))?")


def zone_offset_minutes(text: str) -> float | None:
    """Minutes ahead of UTC for "PDT", "GMT-07:00", "+0530" or "Z"; None for any other text."""
    text = text.strip().strip("()").upper().replace("−", "-")
    if text in ZONE_HOURS:
        return 60.0 * ZONE_HOURS[text]
    match = _OFFSET.fullmatch(text)
    if not match or int(match[2]) > 14 or int(match[3] or 0) > 59:
        return None
    return float(f"{match[1]}1") * (60 * int(match[2]) + int(match[3] or 0))


def is_summer_zone(text: str) -> bool:
    return text.strip().upper() in _SUMMER
