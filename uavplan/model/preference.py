"""The second objective: which of two plans of equal reward is the better."""

from typing import Literal

Preference = Literal["soonest", "fewest_sorties", "least_energy"]

#: For each preference, what is compared first, second and third. The less of it, the better.
CRITERIA: dict[Preference, tuple[str, str, str]] = {
    "soonest": ("landing", "energy", "sorties"),
    "fewest_sorties": ("sorties", "landing", "energy"),
    "least_energy": ("energy", "landing", "sorties"),
}
