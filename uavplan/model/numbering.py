"""Sorties and vehicles named by their numbers."""

from collections.abc import Iterable
from itertools import groupby

from uavplan.wording import listed

_LEAST_RUN = 4  # so many numbers in a row are written as a range


def numbered(noun: str, numbers: Iterable[int], most: int | None = None) -> str:
    """As in "sortie 2" and "sorties 1 to 6, 8 and 9". With `most`, the numbers beyond so many are only counted."""
    ordered = sorted(set(numbers))
    runs = [[number for _, number in run] for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])]
    parts = [part for run in runs for part in ([f"{run[0]} to {run[-1]}"] if len(run) >= _LEAST_RUN else map(str, run))]
    names = listed(list(map(str, ordered)), most) if most and len(parts) > most else listed(parts, len(parts))
    return f"{noun}{'s' * (len(ordered) > 1)} {names}"
