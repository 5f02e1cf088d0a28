"""A user's first session. The QGIS desktop runs this, and `test_desktop` judges what it saw."""

import json
import os
import sys
import traceback

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsNetworkAccessManager,
    QgsNetworkRequestParameters,
    QgsProcessingContext,
    QgsProject,
)
from qgis.gui import QgsProcessingAlgorithmDialogBase, QgsProcessingToolboxTreeView
from qgis.PyQt.QtCore import QEventLoop, QModelIndex, Qt, QTimer
from qgis.PyQt.QtGui import QGuiApplication
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QCheckBox, QDockWidget, QDoubleSpinBox, QLabel, QLineEdit, QTextEdit

sys.path.append(os.environ["TESTS"])
from windows import replace_as_on_windows

PLUGIN, MODEL = "median_terrain", "medianterrain:contourstocheckeddem"
iface, registry, project = qgis.utils.iface, QgsApplication.processingRegistry(), QgsProject.instance()
window, seen = iface.mainWindow(), {"errors": [], "requests": []}


def wait_until(condition, seconds=90):
    """Unlike QTest's waits, an event loop lets the algorithm's thread run Python."""
    for _ in range(20 * seconds):
        loop = QEventLoop()
        QTimer.singleShot(50, loop.quit)
        loop.exec()
        if condition():
            return
    raise TimeoutError


def entries():
    provider = registry.providerById("medianterrain")
    return len(provider.algorithms()) if provider else 0


def layers():
    nodes = project.layerTreeRoot().findLayers()
    return [node.name() + ("" if node.isVisible() else " (off)") for node in nodes]


def install():
    import pyplugin_installer

    seen["entries"] = [entries()]
    before = set(sys.modules)
    pyplugin_installer.instance().installFromZipFile(os.environ["ZIP"])
    seen["imported"] = sorted({name.split(".")[0] for name in set(sys.modules) - before})
    seen["entries"].append(entries())
    qgis.utils.unloadPlugin(PLUGIN)
    seen["entries"].append(entries())
    qgis.utils.loadPlugin(PLUGIN)
    qgis.utils.startPlugin(PLUGIN)
    seen["entries"].append(entries())
    qgis.utils.reloadPlugin(PLUGIN)
    seen["entries"].append(entries())


def main_dialog():
    """Search the Toolbox, open what it finds, type a cell size and press Run."""
    iface.addVectorLayer(os.environ["CONTOURS"], "", "ogr").setName("hills")
    toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.show()
    QTest.keyClicks(toolbox.findChild(QLineEdit, "searchBox"), "topo to raster")
    tree = toolbox.findChild(QgsProcessingToolboxTreeView)
    rows = tree.model()
    found = {
        rows.index(k, 0, top).data(): rows.index(k, 0, top) for top in children(rows) for k in range(rows.rowCount(top))
    }
    seen["found"] = sorted(found)
    tree.setCurrentIndex(found["Median Elevation Interpolation"])
    # The Toolbox does not return until the dialog is closed.
    QTimer.singleShot(0, lambda: guarded(fill_and_run))
    tree.doubleClicked.emit(tree.currentIndex())
    seen["layers"] = layers()


def look(name):
    """Save the canvas, and note which layers there are and what the DEM holds."""
    canvas = iface.mapCanvas()
    wait_until(lambda: not canvas.isDrawing())
    canvas.saveAsImage(f"{name}.png")
    [dem] = project.mapLayersByName("hills DEM")
    seen[name] = {
        "ids": [node.layerId() for node in project.layerTreeRoot().findLayers()],
        "height": dem.dataProvider().sample(canvas.extent().center(), 1)[0],
        "cell": dem.rasterUnitsPerPixelX(),
    }


def children(model):
    return [model.index(k, 0, QModelIndex()) for k in range(model.rowCount())]


def fill_and_run():
    dialog = next(d for d in window.findChildren(QgsProcessingAlgorithmDialogBase) if d.isVisible())
    try:
        wrappers = dialog.mainWidget().wrappers
        wait_until(lambda: wrappers["INPUT"].wrappedWidget().isVisible())
        seen["fits"] = (
            QGuiApplication.primaryScreen().size().expandedTo(dialog.size()) == QGuiApplication.primaryScreen().size()
        )
        seen["in view"] = [name for name, w in wrappers.items() if not w.wrappedWidget().visibleRegion().isEmpty()]
        seen["input"] = project.mapLayer(wrappers["INPUT"].parameterValue()).name()
        type_into(wrappers["CELL_SIZE"], "60")
        for name, file in (("OUTPUT", "dem.tif"), ("CONTOURS", "a.shp")):
            wrappers[name].setParameterValue(os.path.abspath(file), QgsProcessingContext())
        for tick in dialog.findChildren(QCheckBox):
            if tick.text().startswith("Open output"):
                tick.setChecked(tick.isEnabled())
        seen["succeeded"] = [press_run(dialog)]
        iface.mapCanvas().zoomToFullExtent()
        look("first")
        # The same files again, upside down, so that the canvas must change.
        type_into(wrappers["CELL_SIZE"], "100")
        type_into(wrappers["Z_FACTOR"], "-1")
        seen["succeeded"].append(press_run(dialog))
        look("second")
        seen["log"] = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    finally:
        dialog.close()


def type_into(wrapper, text):
    widget = wrapper.wrappedWidget()
    box = widget.findChild(QDoubleSpinBox) or widget
    box.selectAll()
    QTest.keyClicks(box, f"{text}\t")


def press_run(dialog):
    finished = []
    dialog.algorithmFinished.connect(lambda succeeded, results: finished.append(succeeded))
    dialog.showParameters()
    QTest.mouseClick(dialog.runButton(), Qt.MouseButton.LeftButton)
    wait_until(lambda: finished)
    return finished[0]


def batch():
    """The model on two rows of the batch dialog, with the layers loaded. No report: QGIS 3.22 fails to list one."""
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    project.clear()
    dialog = BatchAlgorithmDialog(registry.createAlgorithmById(MODEL), window)
    dialog.show()
    panel = dialog.mainWidget()
    panel.addRow()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    for row, cell in enumerate((4, 5)):
        values = {"INPUT": os.environ["SMALL"], "CELL_SIZE": cell}
        for name, value in values.items():
            panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(value, QgsProcessingContext())
        files = {"OUTPUT": f"dem{cell}.tif"}
        if row:
            files.update(HILLSHADE="shade.tif", PROBLEMS="a_flaws.gpkg")
        for name, file in files.items():
            panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column[name]).setValue(os.path.abspath(file))
    QTest.mouseClick(dialog.runButton(), Qt.MouseButton.LeftButton)
    log = dialog.findChild(QTextEdit, "txtLog")
    wait_until(lambda: "Batch execution completed" in log.toPlainText())
    seen["batch log"], seen["batch layers"] = log.toPlainText(), layers()
    dialog.close()


def guarded(step):
    try:
        step()
    except Exception:
        seen["errors"].append(traceback.format_exc())


def session():
    sys.excepthook = lambda *error: seen["errors"].append("".join(traceback.format_exception(*error)))
    os.replace = replace_as_on_windows
    window.setGeometry(QGuiApplication.primaryScreen().geometry())
    for step in (install, main_dialog, batch):
        guarded(step)
    with open("seen.json", "w", encoding="utf-8") as file:
        json.dump(seen, file)
    if seen["errors"]:
        os._exit(1)  # A step that broke off can leave a task running, and QGIS would ask about it.
    project.clear()
    wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())
    project.setDirty(False)
    QTimer.singleShot(15_000, stuck)
    iface.actionExit().trigger()


def stuck():
    modal = QgsApplication.activeModalWidget()
    print("QGIS did not quit.", modal and [label.text() for label in modal.findChildren(QLabel)], flush=True)
    os._exit(2)


QgsNetworkAccessManager.instance().requestAboutToBeCreated[QgsNetworkRequestParameters].connect(
    lambda asked: seen["requests"].append(asked.request().url().toString())
)
QTimer.singleShot(0, session)
