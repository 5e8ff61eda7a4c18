"""Plan a mission: write the layers to a new folder, run `uavplan init`, `plan` and `export` there, load the result."""

from __future__ import annotations

import html
import re
from pathlib import Path
from typing import Any, Dict

from qgis.core import (
    QgsGeometry,
    QgsPointXY,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputHtml,
    QgsProcessingOutputVectorLayer,
)
from qgis.utils import iface

from . import child, form
from .features import Features
from .log import Log, hint
from .places import Projection
from .styles import TITLES, styled_layers
from .terrain import Terrain

Parameters = Dict[str, Any]

_MISSION = "mission.toml"
_HELP = """\
Plans drone flights that collect from ground sensors. <b>Read the warnings and notes in the log before you fly.</b>
Each run makes a folder run-001, run-002, ... with the waypoint files, map.html, mission.toml and a copy of the inputs.
A field that is not chosen is recognised by its name, such as id, value or service. Times are seconds and ranges \
metres, unless the field's name or its cells give a unit. A battery or speed that is not set is the aircraft's.
Zones block at every height, unless they have fields such as floor_m and ceiling_m. Points and lines need a \
radius_m. For an OpenAir, ED-269 or ED-318 file, write zones=FULL_PATH in Further settings.
Further settings takes the keys of a mission file, such as vehicle.reserve=0.3.
Cancel loads no layers, but leaves the best plan so far in the run's folder."""


class PlanMission(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "plan"

    def displayName(self) -> str:
        return "Plan a mission"

    def shortHelpString(self) -> str:
        return _HELP

    def createInstance(self) -> PlanMission:
        return PlanMission()

    def initAlgorithm(self, configuration: object = None) -> None:
        for definition in form.definitions():
            self.addParameter(definition)
        self.addOutput(QgsProcessingOutputHtml("MAP", "Map and briefing"))
        for name, title in TITLES.items():
            self.addOutput(QgsProcessingOutputVectorLayer(f"{name.upper()}_LAYER", title))

    def prepareAlgorithm(self, parameters: Parameters, context: QgsProcessingContext, feedback: object) -> bool:
        """Take hold of the layers, which only the main thread may touch. A refusal waits for `processAlgorithm`."""
        self._refusal = None
        try:
            self._read_form(parameters, context)
        except QgsProcessingException as error:  # raised here, it would be shown with a traceback
            self._refusal = error
        return True

    def _read_form(self, parameters: Parameters, context: QgsProcessingContext) -> None:
        def opened(name: str, open_with: Any) -> Any:
            found, given = open_with(parameters, name, context), parameters.get(name) or []
            layers = found if isinstance(found, list) else [found] * (found is not None)
            is_broken = any(hasattr(layer, "isValid") and not layer.isValid() for layer in layers)
            if is_broken or len(layers) < (len(given) if isinstance(given, list) else 1):  # QGIS just leaves it out
                label = self.parameterDefinition(name).description()
                raise QgsProcessingException(f"{label}: a layer cannot be opened. Repair it, or choose another.")
            return found

        self._python = child.find_python()
        self._keys, zone_files, self._options = form.read(
            lambda name: self.parameterAsString(parameters, name, context)
        )
        self._points = [Features("sensors", opened("SENSORS", self.parameterAsSource), context)]
        self._keys.setdefault("name", form.as_toml(self._points[0].name))
        self._site: list[QgsPointXY] = []
        self._doubts: list[str] = []
        sites = opened("LAUNCH_SITES", self.parameterAsSource)
        if (sites is not None) == bool(parameters.get("LAUNCH_POINT")):
            raise QgsProcessingException("Give either a launch point or a layer of launch sites, and not both.")
        if sites is None:
            crs = self.parameterAsPointCrs(parameters, "LAUNCH_POINT", context)
            projection = Projection(crs, context.transformContext(), "The launch point")
            point = QgsGeometry.fromPointXY(self.parameterAsPoint(parameters, "LAUNCH_POINT", context))
            at = projection.to_degrees(point).asPoint()
            self._site, self._doubts = [at], projection.doubts(at)
            self._keys.update({"base.lat": f"{at.y():.9f}", "base.lon": f"{at.x():.9f}"})
        else:
            self._points.append(Features("launch", sites, context))
            self._keys["base.file"] = self._points[1].file
        zones = opened("ZONES", self.parameterAsLayerList)
        self._zones = [Features(f"zones{number}", layer, context) for number, layer in enumerate(zones, 1)]
        if zones or zone_files:
            self._keys["zones"] = form.as_toml([*(layer.file for layer in self._zones), *zone_files])
        dem = opened("DEM", self.parameterAsRasterLayer)
        self._terrain = None if dem is None else Terrain(dem, context)
        if self._terrain and self._keys.setdefault("terrain", self._terrain.file) != self._terrain.file:
            raise QgsProcessingException("Give either a DEM or terrain in Further settings, and not both.")

    def processAlgorithm(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Parameters:
        if self._refusal:
            raise self._refusal
        log = self._log = Log(feedback, [*self._points, *self._zones])
        try:
            folder = _new_folder(Path(self.parameterAsString(parameters, "FOLDER", context)).absolute())
            self._write_inputs(folder, feedback, log)
            self._plan(folder, feedback, log)
        except OSError as error:
            raise QgsProcessingException(f"{error.filename}: {error.strerror}. Choose another folder.") from None
        except QgsProcessingException as error:
            raise QgsProcessingException(f"{log.reworded(str(error))}\n{hint(str(error))}".strip()) from None
        if log.plan is None:
            for path in folder.glob("sortie-*"):  # uavplan may have been ended while it wrote them
                path.unlink()
            raise QgsProcessingException(f"Stopped before there was a plan. {folder} has no waypoint files.")
        if feedback.isCanceled():
            raise QgsProcessingException(f"Cancelled, so no layers are loaded. The best plan so far is in {folder}.")
        return {"FOLDER": str(folder), "MAP": str(folder / "map.html"), **_load(folder, context)}

    def _write_inputs(self, folder: Path, feedback: QgsProcessingFeedback, log: Log) -> None:
        feedback.setProgressText("Reading the layers")
        for layer in (*self._points, *self._zones):
            layer.write(folder, feedback)
        if feedback.isCanceled():
            return
        for layer in self._points:
            if not layer.points:
                raise QgsProcessingException(f"{layer.what} has no points. Check its filter and its selection.")
            self._site += layer.points
        if self._terrain:
            self._terrain.write(folder, self._site, feedback)
            self._doubts += self._terrain.projection.doubts(self._site[0])
        for layer in (*self._points, *self._zones):
            self._doubts += [*layer.doubts, *layer.projection.doubts(self._site[0])]
        for doubt in self._doubts:
            log.warn(doubt)

    def _plan(self, folder: Path, feedback: QgsProcessingFeedback, log: Log) -> None:
        def run(*arguments: str) -> None:
            child.run(self._python, list(arguments), folder, feedback, log.show)

        settings = [f"--set={key}={text}" for key, text in self._keys.items()]
        run("init", self._points[0].file, "--out", _MISSION, *settings)
        feedback.pushCommandInfo(f"In {folder}: uavplan plan {_MISSION} --out . {' '.join(self._options)}")
        run("plan", _MISSION, "--out", str(folder), "--events", *self._options)
        if log.plan:
            log.conclude(log.plan)
            run("export", "plan.json", "--format", "gpkg")

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> Parameters:
        """Put the warnings and dangers over the map too, since the dialog and its log may close."""
        for warning in self._log.warnings if iface else []:
            iface.messageBar().pushWarning("uavplan", html.escape(warning))
        for danger in self._log.dangers if iface else []:
            iface.messageBar().pushCritical("uavplan", html.escape(danger))
        return {}  # the results stay those of `processAlgorithm`


def _new_folder(parent: Path) -> Path:
    """The next of run-001, run-002, ... So no file is replaced while it is open, and no two plans are mixed."""
    parent.mkdir(parents=True, exist_ok=True)
    runs = [int(path.name[4:]) for path in parent.iterdir() if re.fullmatch(r"run-[0-9]+", path.name)]
    folder = parent / f"run-{max(runs, default=0) + 1:03}"
    folder.mkdir()
    return folder


def _load(folder: Path, context: QgsProcessingContext) -> Parameters:
    """Have QGIS add the plan's layers to the project, and give the source of each."""
    sources = {}
    for place, (name, layer) in enumerate(styled_layers(folder / "route.gpkg")):
        output = f"{name.upper()}_LAYER"
        sources[output] = layer.source()
        if context.project():
            details = QgsProcessingContext.LayerDetails(f"{TITLES[name]} ({folder.name})", context.project(), output)
            details.forceName, details.layerSortKey = True, place  # the key counts from QGIS 3.32
            context.temporaryLayerStore().addMapLayer(layer)
            context.addLayerToLoadOnCompletion(layer.id(), details)
    if "ROUTES_LAYER" not in sources:
        raise QgsProcessingException(f"QGIS cannot open route.gpkg in {folder}. Choose a folder with no | in its name.")
    return sources
