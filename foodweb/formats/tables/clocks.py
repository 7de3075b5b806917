"""Times that are no plain numbers: clock times, durations and dates, as text or as cells."""

import re
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from foodweb.formats.tables.cells import Cell, Unreadable
from foodweb.support.errors import InputError
from foodweb.support.text import quote

#: The seconds in each unit of time, under its standard name.
SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "wk": 604_800, "yr": 31_557_600}

_CLOCK = re.compile(
    r"(?:(?P<days>[0-9]{1,9}) days?,? )?(?P<first>[0-9]{1,9}):(?P<second>[0-5][0-9])"
    r"(?::(?P<third>[0-5][0-9]))?(?P<fraction>[.,][0-9]+)?(?: ?(?P<half>[ap])m)?",
    re.I,
)
_DATE = re.compile(r"([0-9]{4})[-/.]([0-9]{2})[-/.]([0-9]{2})(?:[ T]([0-9]{1,2})(:.+))?")
_NEARLY = re.compile("[0-9]:[0-9]|[0-9][-/.][0-9]{1,2}[-/.][0-9]")
_PATTERN = re.compile(r"\b(?:(h|hh|hr)\W?:mm?(?:in)?(?::ss?)?|(?:mm?|min):s(?:s|ec)?)\b", re.I)
#: A spreadsheet shows a clock that has run past 24:00 as a day in the first weeks after this one.
_SHEET_EPOCH, _SHEET_WEEKS = datetime(1899, 12, 31, tzinfo=UTC).timestamp(), 8


class ClockTime(NamedTuple):
    """Some seconds: since the start, or for a date since 1970.

    A "clock" may be a time of day. A "pair" such as 2:30 may also be minutes and seconds, and is
    counted as hours and minutes.
    """

    seconds: float
    kind: Literal["duration", "clock", "pair", "date", "date with a zone"]

    @property
    def is_date(self) -> bool:
        """Whether it has no start of its own."""
        return self.kind.startswith("date")

    def beside_clocks(self) -> "ClockTime":
        """What it means in a column of clock times, where a date in early 1900 is a duration."""
        since = self.seconds - _SHEET_EPOCH
        if self.is_date and 0 <= since < _SHEET_WEEKS * SECONDS["wk"]:
            return ClockTime(since, "duration")
        return self


def clock_time(cell: Cell) -> ClockTime | None:
    """The time in a cell, or None if it does not look like one.

    >>> clock_time("1 days 02:30:00"), clock_time("2.5")
    (ClockTime(seconds=95400.0, kind='duration'), None)
    """
    text = cell.time if isinstance(cell, Unreadable) else cell
    if not isinstance(text, str):
        return None
    if clock := _CLOCK.fullmatch(text):
        return _of_clock(clock)
    if date := _DATE.fullmatch(text):
        year, month, day, hour, rest = date.groups("")
        try:
            moment = datetime.fromisoformat(f"{year}-{month}-{day} {hour:0>2}{rest}")
        except ValueError:
            raise InputError(f"{quote(text)} is no date and time of the calendar.") from None
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return ClockTime(seconds, "date with a zone" if moment.tzinfo else "date")
    if _NEARLY.search(text):
        raise InputError(
            f"{quote(text)} is not read as a time. Write the time since the start as a number or "
            "as 2:30:00, or a date with its year first, as 2024-05-31 14:30."
        )
    return None


def _of_clock(clock: re.Match[str]) -> ClockTime:
    hours = int(clock["first"])
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"] in "pP" else 0)
    seconds = float(3600 * (24 * int(clock["days"] or 0) + hours) + 60 * int(clock["second"]))
    fraction = float((clock["fraction"] or "0").replace(",", "."))
    if clock["third"]:
        seconds += int(clock["third"]) + fraction
    else:
        seconds += 60 * fraction
    if clock["days"]:
        return ClockTime(seconds, "duration")
    return ClockTime(seconds, "clock" if clock["third"] or clock["half"] else "pair")


def clock_pattern(heading: str) -> str:
    """How a heading says that its clock times begin: "h:mm", "mm:ss", or else the empty text."""
    if pattern := _PATTERN.search(heading):
        return "h:mm" if pattern[1] else "mm:ss"
    return ""
