"""Allocating groups of resources to tasks, or groups of tasks to resources. `tracking` applies it to targets."""

from uavplan.allocation.graphs import conflict_graph
from uavplan.allocation.options import Option, ResourceOption, groups, resource_options, task_options
from uavplan.allocation.prices import Step, bisection, subgradient
from uavplan.allocation.solve import Allocation, allocate, repair

__all__ = [
    "Allocation",
    "Option",
    "ResourceOption",
    "Step",
    "allocate",
    "bisection",
    "conflict_graph",
    "groups",
    "repair",
    "resource_options",
    "subgradient",
    "task_options",
]
