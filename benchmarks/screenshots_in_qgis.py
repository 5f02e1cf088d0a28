"""The steps of docs/first-dem.md, with a picture of each. screenshots.py has the QGIS desktop run this."""

import os
import traceback

import processing
import pyplugin_installer
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer
from qgis.PyQt.QtGui import QColor, QGuiApplication
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QLineEdit
from qgis.utils import iface

window, canvas = iface.mainWindow(), iface.mapCanvas()


def wait_until(condition):
    """Let QGIS work for a second, and then on until `condition` holds."""
    while True:
        loop = QEventLoop()
        QTimer.singleShot(1000, loop.quit)
        loop.exec()
        if condition():
            return


def save_window(name):
    iface.messageBar().clearWidgets()
    wait_until(lambda: True)
    canvas.zoomToFullExtent()
    wait_until(lambda: not canvas.isDrawing())
    window.grab().save(name)


def follow_the_page():
    window.setGeometry(QGuiApplication.primaryScreen().geometry())
    window.findChild(QDockWidget, "Browser").hide()
    pyplugin_installer.instance().installFromZipFile(os.environ["ZIP"])
    contours = iface.addVectorLayer(os.environ["CONTOURS"], "", "ogr")
    contours.renderer().symbol().setColor(QColor("saddlebrown"))
    iface.layerTreeView().refreshLayerSymbology(contours.id())
    toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.show()
    QTest.keyClicks(toolbox.findChild(QLineEdit, "searchBox"), "median terrain")
    save_window("first-contours.png")

    toolbox.hide()
    dialog = processing.createAlgorithmDialog("medianterrain:medianelevationinterpolation")
    dialog.resize(860, 700)
    dialog.show()
    wait_until(dialog.isVisible)
    dialog.grab().save("first-dialog.png")
    dialog.runButton().click()
    wait_until(lambda: QgsProject.instance().count() > 1)
    dialog.close()
    iface.layerTreeView().collapseAllNodes()
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [370], Qt.Orientation.Horizontal)
    save_window("first-dem.png")

    validation = {"INPUT": contours, "HEIGHT_UNIT": "m", "OUTPUT": "memory:", "REPORT": os.path.abspath("report.html")}
    processing.run("medianterrain:skipcontourvalidation", validation)


def session():
    """Exit at once, as QGIS would ask whether to save the project."""
    try:
        follow_the_page()
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


QTimer.singleShot(0, session)
