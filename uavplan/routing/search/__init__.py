"""Local search on true times: ruin and recreate under annealing, in compiled kernels."""

from uavplan.routing.search.population import Population, compile_kernels

__all__ = ["Population", "compile_kernels"]
