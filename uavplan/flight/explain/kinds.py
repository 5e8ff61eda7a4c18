"""Notes on the kinds of vehicle, each given once, with the vehicles that it concerns."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from uavplan.model.mission import Mission
from uavplan.model.numbering import numbered
from uavplan.model.vehicle import Vehicle
from uavplan.wording import DANGER


def for_each_kind(mission: Mission, notes_on: Callable[[Vehicle], Iterable[str]]) -> Iterator[str]:
    """The notes on each `[[vehicle]]` table. One that does not hold for the whole fleet names its vehicles."""
    concerned = defaultdict(list)
    for number, table in enumerate(mission.fleet, 1):
        for note in notes_on(table):
            concerned[note].append(number)
    for note, numbers in concerned.items():
        whose = numbered("vehicle", numbers)
        if len(numbers) == len(mission.fleet):
            yield note
        elif note.startswith(DANGER):
            yield f"{DANGER}{whose}: {note.removeprefix(DANGER)}"
        else:
            yield f"{whose.capitalize()}: {note}"
