"""Read moments of a mission: lengths of time from its start, clock times, and dates."""

import re
from datetime import date, datetime, time, timedelta

from uavplan.errors import InputError
from uavplan.model.durations import parse_duration
from uavplan.model.validation import show

__all__ = ["parse_clock", "parse_duration", "parse_moment", "parse_now", "parse_window_edge"]

# A clock time before the start means the next day if that is within this time of the start: a flight across midnight.
_OVERNIGHT = timedelta(hours=6)

_CLOCK = (
    r"(\d{1,2})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?m\.?)? ?(?:uhr|h)? ?(z|utc|[+-]\d\d:?(?:\d\d)?)?"
)
_CLOCK_TIME = re.compile(_CLOCK)
_DATE_AND_TIME = re.compile(rf"(.*?\d)(?:t|,? )({_CLOCK})")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK_FORMS = 'Write it as "14:30" or "2026-06-01 14:30".'
_NEEDS_START = 'Set `start` (such as start = 2026-06-01T09:00:00), or write the time since launch, such as "25 min".'


def parse_window_edge(value: object, start: datetime | None, opening: bool) -> float:
    """Seconds from `start` until something opens or closes. What opened before the start is open from the start."""
    seconds = parse_moment(value, start)
    if seconds < 0 and not opening:
        raise InputError(f"{show(value)} is before the start, {start:%F %H:%M}. If a later day is meant, add its date.")
    return max(seconds, 0.0)


def parse_moment(value: object, start: datetime | None) -> float:
    """Seconds from `start` to `value`: a length of time, a clock time, or a date with one. Negative if it is past."""
    moment = _parse_clock_text(value, start) if isinstance(value, str) else value
    if not isinstance(moment, date | time):
        return parse_duration(value)
    if start is None:
        raise InputError(f"{show(value)} is a clock time, and the mission has no start. {_NEEDS_START}")
    if not isinstance(moment, datetime | time):
        raise InputError(f"{show(value)} is a date with no time of day. Add one.")
    if moment.tzinfo and not start.tzinfo:
        raise InputError(f"{show(value)} has a time zone, and `start` has none. Add one, as in {start:%FT%T}+02:00.")
    zone = moment.tzinfo or start.tzinfo
    if isinstance(moment, datetime):
        return (moment.replace(tzinfo=zone) - start).total_seconds()
    day = start.astimezone(zone).date() if zone else start.date()
    since_start = datetime.combine(day, moment, zone) - start
    next_day = since_start + timedelta(days=1)
    return (next_day if next_day <= _OVERNIGHT else since_start).total_seconds()


def parse_clock(value: object, start: datetime | None) -> datetime | time:
    """The clock time that `value` is or spells, with its date if it has one. A length of time is refused."""
    moment = _parse_clock_text(re.sub(r"(?<=\d)h(?=\d\d)", ":", value), start) if isinstance(value, str) else value
    if not isinstance(moment, datetime | time):
        raise InputError(f"{show(value)} is not a clock time. {_CLOCK_FORMS}")
    return moment


def parse_now(value: object, start: datetime, expected_s: int) -> float:
    """Seconds from `start` to a clock time. Without a date it is on the day of `expected_s`, or just over midnight."""
    moment = parse_clock(value, start)
    now_s = expected_s + parse_moment(moment, start + timedelta(seconds=expected_s))
    day_before_s = now_s - timedelta(days=1).total_seconds()
    is_early = isinstance(moment, time) and day_before_s >= max(0.0, expected_s - _OVERNIGHT.total_seconds())
    return day_before_s if is_early else now_s


def _parse_clock_text(text: str, start: datetime | None) -> datetime | time | None:
    """The clock time that `text` spells, with its date if it has one; None if it is not written like a clock time."""
    words = " ".join(text.lower().split())
    if start and (french := re.fullmatch(r"(\d\d?) ?h ?(\d\d)", words)) and int(french[1]) >= start.hour:
        hours, minutes = french.groups()
        raise InputError(
            f'{show(text)} is unclear. Write "{hours}:{minutes}", or "{hours} h {minutes} min" from launch.'
        )
    if not re.search(r":|\d ?[ap]\.? ?m\b|uhr", words) or "day" in words or len(words) > 60:
        return None
    try:
        if _CLOCK_TIME.fullmatch(words):
            return _time_of_day(words)
        if dated := _DATE_AND_TIME.fullmatch(words):
            return datetime.combine(_calendar_day(dated[1], start), _time_of_day(dated[2]))
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{show(text)} is not a clock time. {_CLOCK_FORMS}")


def _time_of_day(words: str) -> time:
    hour, minute, second, half, zone = _CLOCK_TIME.findall(words)[0]
    if half:
        if not 1 <= int(hour) <= 12:
            raise ValueError(words)
        hour = int(hour) % 12 + 12 * (half == "p")
    if (hour, minute) == ("24", "00") and not second.strip("0"):
        hour, minute, second = 23, "59", "59.999999"
    offset = "+00:00" if zone in ("z", "utc") else zone
    return time.fromisoformat(f"{int(hour):02}:{minute or '00'}:{second or '00'}{offset}")


def _calendar_day(words: str, start: datetime | None) -> date:
    """A date in any usual order. A mission lasts days, so the reading nearest to `start` settles 01/06 and 06/01."""
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", words))
    first, second, third = (int(part) if part.isdigit() else _MONTHS.index(part[:3]) + 1 for part in parts)
    year = third if len(parts[2]) == 4 else 2000 + third
    if len(parts[0]) == 4:
        readings = [(first, second, third)]
    elif parts[0].isdigit() and parts[1].isdigit():
        readings = [(year, second, first), (year, first, second)]
    else:
        readings = [(year, second, first) if parts[0].isdigit() else (year, first, second)]
    days = [date(*reading) for reading in readings if reading[1] <= 12]
    return min(days, key=lambda day: abs(day - start.date()) if start else timedelta(0))
