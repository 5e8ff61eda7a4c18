"""The `exact` solver: a proof on true times for small problems, and an honest gap for the rest."""

from uavplan.routing.exact.solver import exact

__all__ = ["exact"]
