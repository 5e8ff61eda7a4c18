"""The library's messages name flags and keys. On the page they name its controls."""

import re

_REWORDED = {
    r"is missing\. Give the launch point as .*": "Click on the map to place a launch site.",
    r"is missing\. Write \[sensors\], and under it .*": "Drop in a file of sensor positions.",
    r'with --crs, or with crs = "EPSG:\.\.\." in \[sensors\]': "under “Coordinate system”, as in EPSG:32633",
    r'--crs (?=")': "",
    r"(with|by) --crs\b": "under “Coordinate system”",
    r"run the same command with --best-effort \(.*?\)": "tick “Best effort”",
    r"--best-effort\b": "“Best effort”",
    r",? (with|in) --flown(?: 1-6| all)?\b": " by ticking them",
    r"--flown\b": "the sorties ticked",
    r"Name any that gave nothing with --failed": "Untick any that gave nothing",
    r"--failed\b": "the ticks",
    r"as in --set vehicle\.sorties=\d+": "under “Batteries left”",
    r"--set vehicle\.sorties(=N)?": "“Batteries left”",
    r"--set start=\S+?(?=,? )": "“First launch” of the set-up",
    r'--elapsed "(.*?)"': r"\1 under “Or since first launch”",
    r"--elapsed\b": "“Or since first launch”",
    r"--now\b": "“Time now”",
    r"--charge\b": "“Charge left”",
    r"\badd (?=--landed|--new-day)": "tick ",
    r"--landed\b": "“All aircraft are down”",
    r"--new-day\b": "“Come back another day”",
    r"add\s+cleared_zones = \[.*?\] to the mission": "tick “May enter” beside the zone, or remove it if you drew it",
    r"with layer = .* --set sensors\.layer=NAME": "under “Sheet or layer”",
    r"give their numbers, as in --set sensors\.columns.*=3": "choose them under “Columns and coordinate system”",
    r'--set base\.([\w.]+)=("[^"]*"|\w+)': r"\1 = \2 in [base], under “The mission file”",
    r"A bare number is seconds: if": "If",  # most of the form's times are in minutes
    r" and (\d+) more that `uavplan sensors` lists": r" and \1 more",
    r"Check it, and with `uavplan sensors` where the layout lies": "Check it, and where the layout lies",
}


def reworded(message: str) -> str:
    for phrase, meant in _REWORDED.items():
        message = re.sub(phrase, meant, message)
    return message
