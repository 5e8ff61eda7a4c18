"""A table of the mission file, which knows where a misplaced or misspelt key belongs."""

import re
from typing import ClassVar

from uavplan.errors import did_you_mean
from uavplan.model.validation import Record

#: The fields that have another name in a mission file.
FILE_KEYS = {"layout": "sensors", "zone_files": "zones"}
#: The fields of a Mission that say how far it has got.
UNDER_WAY_FIELDS = ("elapsed", "collected", "crews", "waived")
#: The fields that only uavplan sets.
STATE_FIELDS = (*UNDER_WAY_FIELDS, "typed_paths", "pinned", "elevation_column", "more_bases", "more_vehicles")
#: Words that people try, and the key that they are after where spelling would suggest another.
_SYNONYMS = dict.fromkeys(("batteries", "packs", "flights"), "sorties")


class Section(Record):
    """One table of keys. `place_in_file` tells a user where it stands."""

    place_in_file: ClassVar[str]

    @classmethod
    def _keys(cls) -> list[str]:
        return [name for name in cls.model_fields if name not in (*FILE_KEYS, *STATE_FIELDS, "reward_function")]

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        own, words = cls._keys(), re.split(r"[_\W]+", key.lower())
        meant = next((_SYNONYMS[word] for word in words if word in _SYNONYMS), None)
        for section in Section.__subclasses__():
            if key in section._keys():
                return f"is not a key here. It belongs {section.place_in_file}."
            if meant in section._keys():
                place = "" if section is cls else f", {section.place_in_file}"
                return f'is not a key. Did you mean "{meant}"{place}?'
        by_first_word = [name for name in own if words[0] and (name.startswith(words[0]) or words[0].startswith(name))]
        hint = did_you_mean(key, own) or (f' Did you mean "{by_first_word[0]}"?' if by_first_word else "")
        return "is not a key." + (hint or f" The keys are {', '.join(own)}.")
