"""Figures and lists as they are written in messages, summaries and maps."""

from collections.abc import Sequence


def distance(length_m: float) -> str:
    """A length in metres or kilometres, whichever reads better."""
    return f"{length_m:.0f} m" if length_m < 999.5 else f"{length_m / 1000:,.1f} km"


def number(value: float) -> str:
    """A figure to four significant digits, and whole where it has more."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 stop" and "2 stops"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """Names as in "a, b and c", or the first `most` of them "and 3 more"."""
    *others, last = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else names
    return f"{', '.join(others)} and {last}" if others else last


def in_words(time_s: float) -> str:
    """A time such as "1 h 5 min 3 s"."""
    minutes, seconds = divmod(round(time_s), 60)
    parts = zip((*divmod(minutes, 60), seconds), ("h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"
