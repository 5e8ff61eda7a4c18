"""Run the plugin with PyQGIS, among test_plugin.py's inputs, and write what came of each run to runs.json."""

import json
import os
import sys
import threading
from pathlib import Path

from qgis import core, utils
from qgis.PyQt.QtCore import QTime

application = core.QgsApplication([], False, "profiles/default")
application.initQgis()
sys.path += [f"{application.pkgDataPath()}/python/plugins", str(Path("profiles/default/python/plugins").absolute())]
utils.plugin_paths = sys.path[-1:]
utils.updateAvailablePlugins()
assert utils.loadPlugin("uavplan_qgis") and utils.startProcessingPlugin("uavplan_qgis")
project, runs = core.QgsProject.instance(), {}


class Feedback(core.QgsProcessingFeedback):
    cancel_at = None

    def setProgressText(self, text):
        if self.cancel_at and self.cancel_at in text:
            self.cancel()


def layer(name, kind, *rows):
    made = core.QgsVectorLayer(kind, name, "memory")
    project.addMapLayer(made)
    made.startEditing()  # and never saved
    for wkt, *cells in rows:
        feature = core.QgsFeature(made.fields())
        feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
        feature.setAttributes(cells)
        made.addFeature(feature)
    return made


def run(name, feedback=None, project=project, **given):
    feedback, context = feedback or Feedback(), core.QgsProcessingContext()
    context.setProject(project)
    usual = {"SENSORS": "Meßfeld 1/probes.gpkg", "LAUNCH_POINT": "500000,5200000 [EPSG:32632]", "ITERATIONS": 2}
    algorithm = application.processingRegistry().createAlgorithmById("uavplan:plan")
    results, ok = algorithm.run({**usual, "FOLDER": name, **given}, context, feedback)
    loaded = {
        details.name: [kind.label() for kind in getattr(context.getMapLayer(key).renderer(), "categories", list)()]
        for key, details in context.layersToLoadOnCompletion().items()
    }
    runs[name] = {"ok": ok, "log": feedback.textLog(), "results": results, "loaded": loaded}


run("files", project=None, LAUNCH_POINT=None, **json.loads(sys.argv[1]))

GRID = "crs=EPSG:32632"
probes = layer(
    "Probes",
    f"MultiPointZM?{GRID}&field=name:string&field=lat:double&field=lon:double&field=service:time",
    ("MultiPointZM((500400 5200000 0 7), (500400 5200050 0 7))", "pair", 1.0, 1.0, QTime(0, 1, 30)),
    ("MultiPointZM((500100 5200100 0 7))", "not selected", 1.0, 1.0, None),
    ("", "nowhere", 1.0, 1.0, None),
    ("MultiPointZM((499800 5200000 0 7))", "on the cliff", 1.0, 1.0, None),
)
probes.commitChanges()
probes.selectByIds([1, 3, 4])
zones = layer(
    "Drawn",
    f"CurvePolygon?{GRID}&field=name:string",
    ("CurvePolygon(CircularString(500150 5200000, 500250 5200000, 500150 5200000))", "round"),
    ("CurvePolygon((500000 5200200, 500100 5200300, 500100 5200200, 500000 5200300, 500000 5200200))", "bow tie"),
    ("CurvePolygon((480000 5203000, 520000 5203000, 500000 5209000, 480000 5203000))", "long"),
)
dem = core.QgsRasterLayer("Meßfeld 1/ground.asc", "Ground")  # the file has no coordinate system
dem.setCrs(core.QgsCoordinateReferenceSystem("EPSG:32632"))
dem.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(777, 777)])
selected = core.QgsProcessingFeatureSourceDefinition(probes.id(), True)
Path("live/run-007").mkdir(parents=True)
run("live", SENSORS=selected, ZONES=[zones, "Meßfeld 1/masts.gpkg|subset=radius_m < 0"], DEM=dem)

searching = Feedback()
searching.cancel_at = "best reward"
run("cancelled", searching, ITERATIONS=10**9, SORTIES=1, BATTERY=20, SENSORS="many.geojson")

POINT = "Point(500100 5200000)"
unplaced = layer("Bare", "Point", (POINT,))
unplaced.setCrs(core.QgsCoordinateReferenceSystem())
run("no crs", SENSORS=unplaced)
run("wrong crs", SENSORS=layer("Metres", "Point?crs=EPSG:4326", (POINT,)))
run("nothing selected", SENSORS=core.QgsProcessingFeatureSourceDefinition(layer("A", f"Point?{GRID}").id(), True))
run("no launch", LAUNCH_POINT=None)
run("lost zones", ZONES=["Meßfeld 1/masts.gpkg", "gone.gpkg"])
run("two layers", ZONES=["two.gpkg"])
run("lost dem", DEM="gone.tif")
run("no number", DEADLINE="20 min")
run("set twice", SETTINGS="flight.height_m = 60")
odd = layer("Odd", "Point?field=worth:string", (POINT, "much"))
odd.setCrs(core.QgsCoordinateReferenceSystem("PROJ:+proj=tmerc +lon_0=9 +x_0=500001 +ellps=intl"))
run("bad cell", SENSORS=odd, VALUE_FIELD="worth", HEIGHT=0)

settings = sys.modules["processing.core.ProcessingConfig"].ProcessingConfig
settings.settings["UAVPLAN_PYTHON"].value = "/no/python"
run("no python")
settings.settings["UAVPLAN_PYTHON"].value = str(Path("deaf").absolute())
os.environ.update(PYTHONHOME="/qgis", PROJ_LIB="/qgis", GDAL_DATA="/qgis")
deaf = Feedback()
threading.Thread(target=lambda: (Path("started").read_text(), deaf.cancel())).start()  # a named pipe
run("deaf python", deaf)

Path("runs.json").write_text(json.dumps(runs))
os._exit(0)  # QGIS may crash as Python takes its objects apart
