"""Date a file by a timestamp.txt, in which nbgrader records when work was handed in."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from .download import TIMESTAMP, File
from .platforms import Owner

TIME = re.compile(
    r"(?P<day>\d{4}-\d\d-\d\d)[ T](?P<time>\d\d:[\d:.]+)\s*"
    r"(?:(?P<offset>Z|[+-][\d:]+)|(?P<zone>[A-Za-z][\w/]*))?"
)
QUOTED = 120  # letters of a timestamp that cannot be read


def _in_utc(text: str) -> datetime:
    """Read a timestamp. nbgrader's reader would guess at 01/03/2026, and take "PM" for a zone."""
    found = TIME.fullmatch(text)
    if not found:
        raise ValueError(f"{text} is not a date and a time")
    time = datetime.fromisoformat(f"{found['day']} {found['time']}{found['offset'] or ''}")
    if time.tzinfo is None:
        zone = found["zone"] or "UTC"
        time = time.replace(tzinfo=UTC if zone == "UTC" else ZoneInfo(zone))
    return time.astimezone(UTC).replace(tzinfo=None)


def dated(owner: Owner, file: File, stamps: Mapping[tuple[str, ...], bytes]) -> Owner:
    """Date a file by the nearest timestamp.txt above it, unless its platform has dated it."""
    folders = [file.parts[:depth] for depth in reversed(range(len(file.parts)))]
    found = [stamps[folder] for folder in folders if folder in stamps]
    if owner.date or not found:
        return owner
    text = found[0].decode("utf-8-sig", "replace").strip()
    try:
        return owner._replace(date=str(_in_utc(text)))
    except (ValueError, OverflowError, OSError, ZoneInfoNotFoundError):
        return owner._replace(unread_date=text[:QUOTED] or f"an empty {TIMESTAMP}")
