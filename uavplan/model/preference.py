"""The second objective: which of two plans of equal reward is the better."""

from collections.abc import Sequence
from typing import Literal

Preference = Literal["soonest", "fewest_sorties", "least_energy"]

#: For each preference, what is compared first, second and third. The less of it, the better.
CRITERIA: dict[Preference, tuple[str, str, str]] = {
    "soonest": ("landing", "energy", "sorties"),
    "fewest_sorties": ("sorties", "landing", "energy"),
    "least_energy": ("energy", "landing", "sorties"),
}


def rank(prefer: Preference, reward: float, landings: Sequence[float], energies: Sequence[float]) -> tuple[float, ...]:
    """Less is better. The figures are rounded, so that rounding errors decide nothing."""
    measures = {"landing": max(landings, default=0.0), "energy": sum(energies), "sorties": len(landings)}
    return tuple(float(f"{figure:.10g}") for figure in (-reward, *(measures[name] for name in CRITERIA[prefer])))
