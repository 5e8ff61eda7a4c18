"""`uavplan track`: assign sensors to moving targets."""

import json
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavplan.cli.allocate import DEFAULT_TIME_LIMIT_S, OUT_OF_TIME, AllocationTime, print_numbers, tidy
from uavplan.cli.options import Json
from uavplan.cli.terminal import out, plain, print_json
from uavplan.errors import InputError, warn

if TYPE_CHECKING:
    from uavplan.allocation.tracking import Scenario, Slot, Tracking

_LEVEL_WITHOUT_KINDS = 2


class Fusion(StrEnum):
    tracks = "tracks"
    measurements = "measurements"


def command(
    energy: Annotated[
        float | None,
        typer.Option("--energy", metavar="X", help="The energy budget for each sampling instant.  [default: no limit]"),
    ] = None,
    period: Annotated[int, typer.Option("--period", metavar="N", help="Slots from one sampling to the next.")] = 1,
    horizon: Annotated[
        int | None, typer.Option("--horizon", metavar="N", help="Slots to run.  [default: one period]")
    ] = None,
    fusion: Annotated[Fusion, typer.Option("--fusion", help="What is fused; the paper fuses tracks.")] = Fusion.tracks,
    sensors: Annotated[
        Path | None,
        typer.Option(
            "--sensors", metavar="FILE", help="A table of id, x, y, and kind (high, low) or noise and energy."
        ),
    ] = None,
    targets: Annotated[
        Path | None,
        typer.Option("--targets", metavar="FILE", help="A table of id, x, y, growth, process_noise and variance."),
    ] = None,
    level: Annotated[
        int | None,
        typer.Option(
            "--level",
            metavar="N",
            help=f"Allow any group of up to N sensors.  [default: the paper's groups; {_LEVEL_WITHOUT_KINDS} for "
            "sensors without a kind]",
        ),
    ] = None,
    shared: Annotated[bool, typer.Option("--shared", help="A sensor may track several targets at once.")] = False,
    band: Annotated[
        float,
        typer.Option(
            "--band", metavar="X", help="Noise is 1 higher from this distance, and 2 higher past twice this distance."
        ),
    ] = 10.0,
    seed: Annotated[
        int, typer.Option("--seed", metavar="N", help="The random seed of the paper's layout and of the motion.")
    ] = 0,
    figures: Annotated[
        Path | None, typer.Option("--figures", metavar="DIR", help="Also redraw the paper's figures 5 to 10.")
    ] = None,
    time_limit: AllocationTime = DEFAULT_TIME_LIMIT_S,
    as_json: Json = False,
) -> None:
    """Assign sensors to moving targets, to track them with the least variance.

    Without --sensors and --targets, it runs the paper's set-up of 9 sensors and 3 targets.
    """
    from uavplan.allocation.tracking import track

    if figures is not None and (sensors or targets or level is not None):
        raise InputError("--figures redraws the paper's set-up. Leave out --sensors, --targets and --level.")
    scenario = replace(_scenario(sensors, targets, level, seed), fusion=fusion.value, exclusive=not shared, band=band)
    tracking = track(scenario, energy, period=period, horizon=horizon, seed=seed, time_limit=time_limit)
    if not all(slot.optimal for slot in tracking.slots):
        warn(OUT_OF_TIME)
    written = [] if figures is None else _write_figures(scenario, figures, seed)
    if as_json:
        print_json(json.dumps(_document(tracking, written), indent=1))
        return
    _show(tracking, energy)
    for path in written:
        out.print(f"Wrote {plain(path)}")


def _scenario(sensor_file: Path | None, target_file: Path | None, level: int | None, seed: int) -> "Scenario":
    from uavplan.allocation.tracking import KINDS, Scenario, Sensor, Target, paper_scenario

    if sensor_file is None and target_file is None:
        return replace(paper_scenario(seed), level=level)
    if sensor_file is None or target_file is None:
        raise InputError("Give both --sensors and --targets, or neither for the paper's set-up.")

    from uavplan.inputs.allocation.tracking_tables import read_targets, read_trackers

    sensors = [Sensor(**fields) for fields in read_trackers(sensor_file, KINDS)]
    targets = [Target(**fields) for fields in read_targets(target_file)]
    if level is None and not all(sensor.kind in KINDS for sensor in sensors):
        level = _LEVEL_WITHOUT_KINDS
    return Scenario(sensors, targets, level)


def _write_figures(scenario: "Scenario", folder: Path, seed: int) -> list[Path]:
    from uavplan.allocation.plots import write_figures

    try:
        return write_figures(scenario, folder, seed)
    except OSError as error:
        raise InputError(f"--figures {folder}: {error.strerror}. Choose another folder.") from None


def _slot_document(slot: "Slot") -> dict[str, object]:
    return {
        "slot": slot.number,
        "energy": tidy(slot.energy),
        "variance": slot.variance,
        "assignment": slot.assignment,
        "variances": slot.variances,
        "optimal": slot.optimal,
    }


def _document(tracking: "Tracking", figures: list[Path]) -> dict[str, object]:
    return {
        **_slot_document(tracking.samples[-1]),
        "mean_energy": tidy(tracking.mean_energy),
        "mean_variance": tracking.mean_variance,
        "slots": [_slot_document(slot) for slot in tracking.slots],
        "figures": [str(path) for path in figures],
    }


def _show(tracking: "Tracking", budget: float | None) -> None:
    if len(tracking.slots) > 1:
        print_numbers([], ["Slot", "Energy", "Variance"], [(s.number, s.energy, s.variance) for s in tracking.slots])
        out.print(f"Mean energy {tracking.mean_energy:.6g}, mean variance {tracking.mean_variance:.6g}.\n")
    last = tracking.samples[-1]
    rows = [(target, " + ".join(team) or "-", last.variances[target]) for target, team in last.assignment.items()]
    print_numbers(["Target", "Sensors"], ["Variance"], rows)
    allowed = "" if budget is None else f" of {budget:.10g}"
    out.print(f"Slot {last.number}: total variance {last.variance:.7g}, energy {last.energy:.10g}{allowed}.")
