"""Tell from the words of a header what its column holds."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from uavplan.limits import MAX_COLUMNS
from uavplan.model.durations import UNIT_SECONDS

_CACHED = 4 * MAX_COLUMNS  # headers: with fewer than a table has, each pass over them would miss the cache

UNIT_METRES = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0) | {
    "km": 1000.0,
    "ft": 0.3048,
    "feet": 0.3048,
}

# A column in one of these is not found by its header, but the user may name it.
_RARE_METRES = {"foot": 0.3048, "cm": 0.01} | dict.fromkeys(("yd", "yds", "yard", "yards"), 0.9144)
_RARE_METRES |= dict.fromkeys(("mi", "mile", "miles"), 1609.344)
_RARE_METRES |= dict.fromkeys(("kilometer", "kilometers", "kilometre", "kilometres"), 1000.0)

# Words that may be run together with an axis, as in "decimallatitude", "utmx" and "xcoord".
_AFFIX = (
    "(?:gps|geo|dec|decimal|dd|dms|deg|wgs|utm|c?k?c?oo?rd[a-z]*|pos|point|site|station|stn|sta|st|map|grid|rd|"
    "etrs|lambert){0,3}"
)
MERE_HINT = 3  # the doubt of an axis's last pattern: a letter, or a syllable anywhere in a word
# For each axis: patterns for one word without accents, the surest first. A pattern's index is its `doubt`.
_AXIS_WORDS = {
    "lat": (
        "[a-z]*latt?itt?ud[a-z]*|breitengrad|breedtegraad|bredde?grad|leveysaste|широт.|纬度|緯度|위도|enlem|lintang",
        "lat|lati|stla",
        "breite|breedte|bredde?|szerokosc|szer|sirka|sirina|leveys|szelesseg|πλατος|φ",
        "lat",
    ),
    "lon": (
        "[a-z]*lon?gt?itt?ud[a-z]*|longtude|la?e?ngengrad|lengtegraad|l[ae]+ngde?grad|pituusaste|долгот.|довгота|经度|経度|경도|boylam|bujur",
        "lon|long|lng|longi|stlo",
        "lae?nge|lengte|l[ae]+ngde?|dlugosc|dl|delka|duzina|dolzina|pituus|hosszusag|μηκος|λ",
        "long?",
    ),
    "x": ("eastings?|rechtswert|ostwert", "east|oe?st|oost|este?|leste|ita|rechts|west", "xl?", "e|w|o|rw|ew"),
    "y": ("northings?|hochwert|nordwert", "north|nord|noord|norte|norr|pohjoinen|hoch|south", "yl?", "n|s|hw|ns"),
}
_POSITION_WORDS = re.compile(
    "wkt|geom|geometry|geometrie|point|geopoint|shape|(?:verbatim|gps|geo)?[ck]oo?rd[a-z]*|pos|posi[ctz]+(?:ion|ione|ao|ie)s?|"
    "gps|utm|(?:geo)?location|locali[sz]ation|ubicacion|standort|lage|координаты"
)
_NOT_A_POSITION = re.compile(
    "err|error|erreur|fehler|acc|accuracy|prec|precision|uncertainty|sd|std|sigma|rmse?|offset|diff|delta|max|"
    "(min|max)(lat|lon)[a-z]*"
)
_A_PART = re.compile("min|minutes?|sec|seconds?")
_ID_WORDS = (
    "id|identifier|identifiant|identificador|kennung|code|codigo|codice|kod",
    "name|nom|nombre|nome|naam|navn|namn|nimi|nazwa|nazev|nev|label|bezeichnung|title|имя|название|ονομα|"
    "nama|名称|名前|이름|编号",
    "sensor|sensore|capteur|czujnik|logger|station|estacion|estacao|stazione|stacja|sta|stn|node|probe|sonde|site|"
    "sitio|sito|standort|messstelle|deployment|location|plot|point|punkt|punto|ponto|punt|waypoint|camera|device|trap|"
    "well|borehole|piezometer|gauge|buoy|receiver|recorder|nest|tag|tree|place|titik|stasiun",
    "no|nr|n|num|number|nummer|numero|serial|sn|fid|oid|objectid|index",
)
# The names of each attribute, with the spaces left out. They are few: a column wrongly taken would change the plan.
_ATTRIBUTE_NAMES = {
    "value": "(?:value|wert|valeur|valor|valore|waarde|wartosc)(?:points|pts)?",
    "service": "service|service(?:time|duration|zeit)|download(?:time|duration|zeit|dauer)|"
    "(?:temps|tiempo|tempo|duree)d[ei](?:service|servicio|servico|servizio|telechargement|descarga|download)",
    "opens": "opens|opensat|window(?:opens?|start)|offnet|oeffnet|ouverture|apertura|abertura|opent",
    "closes": "closes|closesat|window(?:closes?|end)|schliesst|fermeture|cierre|chiusura|fecho|sluit",
    "half_life": "halflife|halbwerts?zeit|demivie|semivida|emivita|meiavida|halveringstijd",
    "fill_time": "filltime|fu?e?llzeit|tempsderemplissage|tiempodellenado|vultijd",
    "max_visits": "max(?:imum)?(?:visits|besuche|visites|visitas|visite|bezoeken)|visitsmax",
    "required": "(?:is)?required|mandatory|erforderlich|pflicht|obligatoire|obb?ligatorio|obrigatorio|verplicht",
    "radio_range_m": "radiorange|radiorang|funkreichweite|porteeradio|alcance(?:de)?radio|portataradio",
}
TIME_ATTRIBUTES = ("service", "opens", "closes", "half_life", "fill_time")
_UNLIKE_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d", "ς": "σ"})


class AxisHeader(NamedTuple):
    """A header that names one axis. `doubt` is 0 for a word that can mean nothing else; `rest` is its other words."""

    header: str
    axis: str
    doubt: int
    rest: tuple[str, ...]


@lru_cache(maxsize=_CACHED)
def words(header: str) -> tuple[str, ...]:
    """The words of a header, in lower case and without accents: "decimalLatitude (°)" gives decimal, latitude."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", header[:200].replace("º", "°"))
    letters = unicodedata.normalize("NFKD", parted.casefold().translate(_UNLIKE_LETTERS))
    bare = unicodedata.normalize("NFC", "".join(letter for letter in letters if not unicodedata.combining(letter)))
    return tuple(re.findall(r"[^\W\d_]+|\d+", bare))


def is_unit(cell: str) -> bool:
    """Whether a cell under the header only gives its column's unit."""
    known = {*UNIT_SECONDS, *UNIT_METRES, "deg", "degree", "degrees", "dd", "decimal", "north", "east", "grad"}
    return ("°" in cell and not re.search(r"\d", cell)) or (bool(words(cell)) and set(words(cell)) <= known)


@lru_cache(maxsize=_CACHED)
def named_axes(header: str) -> tuple[AxisHeader, ...]:
    """Each axis that `header` names, in the order of its words."""
    found = []
    for k, word in enumerate(every := words(header)):
        for axis in () if word.isdigit() else _AXIS_WORDS:
            if named := _names_axis(word, axis):
                doubt, left_over = named
                found.append(AxisHeader(header, axis, doubt, (*every[:k], *left_over, *every[k + 1 :])))
    return tuple(found)


@lru_cache(maxsize=_CACHED)
def _names_axis(word: str, axis: str) -> tuple[int, list[str]] | None:
    """The doubt with which `word` names `axis`, and what else there is in the word."""
    *sure, hint = _AXIS_WORDS[axis]
    for doubt, pattern in enumerate(sure):
        if re.fullmatch(f"{_AFFIX}(?:{pattern.translate(_UNLIKE_LETTERS)}){_AFFIX}", word):
            return doubt, []
    around = "([a-z]*?)" if axis in ("lat", "lon") else "((?:utm|gps)?)"
    hinted = re.fullmatch(f"{around}(?:{hint}){around}", word)
    return (MERE_HINT, [part for part in hinted.groups() if part]) if hinted else None


@lru_cache(maxsize=_CACHED)
def axis_of(header: str) -> AxisHeader | None:
    """The one axis that a column holds. "Latitude (N)" is a latitude, and "X (northing)" a northing."""
    if pair_order(header):
        return None
    return min(
        named_axes(header), key=lambda found: (found.doubt == MERE_HINT, found.axis in "xy", found.doubt), default=None
    )


def is_aside(header: str) -> bool:
    """Whether a header that names an axis is about something else, such as its error or its minutes."""
    spells_format = "deg" in " ".join(words(header))  # as "Latitude (deg min sec)" does
    return any(
        _NOT_A_POSITION.fullmatch(word) or (_A_PART.fullmatch(word) and not spells_format) for word in words(header)
    )


def pair_order(header: str) -> tuple[str, str] | None:
    """The axes in order, if `header` names both as "lat, lon" or "XY" does."""
    parted = re.sub(
        r"(?i)(lat(?:itude)?)(?=lo?ng?)|(lo?ng?(?:itude)?)(?=lat)|(?<![a-z])(x(?=y\b)|y(?=x\b))", r"\g<0> ", header
    )
    for first, second in combinations(named_axes(parted), 2):
        if MERE_HINT in (first.doubt, second.doubt):
            continue
        is_grid_pair = {first.axis, second.axis} == {"x", "y"} and first.doubt // 2 == second.doubt // 2
        if is_grid_pair or {first.axis, second.axis} == {"lat", "lon"}:  # "X (northing)" is no pair
            return first.axis, second.axis
    return None


def may_hold_positions(header: str) -> bool:
    """Whether a column could hold both coordinates in each cell."""
    return bool(pair_order(header)) or any(map(_POSITION_WORDS.fullmatch, words(header)))


def id_rank(header: str) -> float | None:
    """How likely a column is to name the sensors, the lowest rank first; None if nothing says that it does.

    0 is "id", 1 "name", 2 to 3 "sensor id", 3 to 4 "sensor", 4 any other id or name, and 5 a serial number.
    """
    parts = words(re.sub(r"(?i)(?<=[a-z]{4})(?<!object)(id|name|code)$", r" \1", header.replace("#", " no ")))
    kinds = [next((k for k, known in enumerate(_ID_WORDS) if re.fullmatch(known, word)), None) for word in parts]
    if header == "_id":  # the number that a database gives a record
        return 5
    if kinds in ([0], [1]):
        return kinds[0]
    if 2 in kinds and None not in kinds:
        # The fraction ranks "sensor" before "site" and so on, so that the order of the columns does not matter.
        things = _ID_WORDS[2].split("|")
        return (2 if 0 in kinds else 3) + things.index(parts[kinds.index(2)]) / len(things)
    if 0 in kinds or 1 in kinds or header == "key":
        return 4
    return 5 if (3 in kinds[:1] + kinds[-1:] and parts != ("n",)) or "n°" in header.lower() else None


def attribute_of(header: str) -> str | None:
    """The attribute that a column holds, such as "service", whatever unit its header adds."""
    for attribute, names in _ATTRIBUTE_NAMES.items():
        units = units_of(attribute)
        named = [word for word in words(header) if word not in units and word not in ("in", "en", "hh", "mm", "ss")]
        if re.fullmatch(names, "".join(named)):
            return attribute
    return None


def units_of(attribute: str) -> dict[str, float]:
    """The units that an attribute can come in."""
    return UNIT_SECONDS if attribute in TIME_ATTRIBUTES else UNIT_METRES if attribute == "radio_range_m" else {}


def unit_of(header: str, attribute: str) -> float:
    """The size, in seconds or metres, of the unit that `header` names; 1 if it names none."""
    parts, units = words(header), units_of(attribute) | (_RARE_METRES if attribute == "radio_range_m" else {})
    # A first word counts only if it is spelled out, as in "minutes to download": "min" there means the least.
    named = [word for k, word in enumerate(parts) if word in units and (k or len(word) > 3 or len(parts) == 1)]
    return units[named[-1]] if named else 1.0


def find_header(name: str, headers: Iterable[str]) -> str | None:
    """The header that a user means by `name`: spelled alike but for case, accents and punctuation."""
    alike = [header for header in headers if header == name or "".join(words(header)) == "".join(words(name)) != ""]
    return name if name in alike else next(iter(alike), None)
