"""Put the algorithm in the Processing Toolbox, and its one setting in the options."""

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithm import PlanMission
from .child import PYTHON_SETTING, recorded_python


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "uavplan"

    def name(self) -> str:
        return "uavplan"

    def load(self) -> bool:
        # As a text that may be blank: QGIS would not close its options while a setting names a file that is gone.
        label = f"Python that has uavplan (if blank: {recorded_python()})"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(Setting(self.name(), PYTHON_SETTING, label, ""))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.settings.pop(PYTHON_SETTING, None)

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(PlanMission())


class Plugin:
    def initProcessing(self) -> None:
        self._provider = Provider()
        QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        if not hasattr(self, "_provider"):
            self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider("uavplan")
