import pytest

from uavplan.flight import legs, relief
from uavplan.flight.airspace import polish


@pytest.fixture(autouse=True)
def small_relief(monkeypatch):
    """Only the map reads a plan's relief. `test_relief.py` has it at full size."""
    monkeypatch.setattr(relief, "MOST_CELLS", 2500)


@pytest.fixture
def quick_detours(monkeypatch):
    """Detours bend on a coarse lattice and are polished briefly, for tests that do not ask how short they are."""
    monkeypatch.setattr(legs, "VIAS_RANGE", (40, 50))
    monkeypatch.setattr(polish, "MOST_ROUNDS", 4)
