"""Take the manual's screenshots in real QGIS, under Xvfb. Needs xvfb and xauth.

Run `python -m docs.screenshots` in the project's environment, with QGIS_PYTHON as for the tests. QGIS
then runs this same file as its script.
"""

import os
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

SETTINGS = r"""[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
plugin_installer\checkOnStart=false
"""


def start_qgis():
    from tests.plugin.conftest import Qgis

    with tempfile.TemporaryDirectory() as folder:
        qgis = Qgis(Path(folder))
        with Path(folder, "profiles/default/QGIS/QGIS3.ini").open("a") as settings:
            settings.write(SETTINGS)
        variables = {**qgis.variables, "HOME": folder, "QT_QPA_PLATFORM": "xcb"}
        offline = ["unshare", "--net", "--map-root-user"]  # QGIS would look for fonts and plugins
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x900x24"]
        options = ["--noversioncheck", "--nologo", "--profiles-path", folder]
        command = [*offline, *screen, "timeout", "300", "qgis", *options]
        subprocess.run([*command, "--code", "docs/screenshots.py"], env=variables, check=True)


def photograph():
    import processing
    from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject
    from qgis.PyQt.QtCore import Qt
    from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QLineEdit
    from qgis.utils import iface

    def wait(seconds, until=lambda: False):
        end = time.monotonic() + seconds
        while time.monotonic() < end and not until():
            QApplication.processEvents()
            time.sleep(0.02)

    def save(widget, name):
        wait(1.5)
        widget.grab().save(f"docs/pictures/{name}.png")

    window = iface.mainWindow()
    window.resize(1300, 800)
    iface.addRasterLayer(str(Path("sample_data/olinda_classes_gaps.tif").resolve()), "Land cover")
    iface.layerTreeView().collapseAllNodes()
    loaded = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
    dialog = processing.createAlgorithmDialog("gis_mrf:reconstruct_gaps", {"ENTROPY": loaded})
    dialog.resize(980, 700)
    dialog.show()
    save(dialog, "qgis_dialog")
    dialog.runButton().click()
    wait(200, dialog.wasExecuted)
    if not dialog.wasExecuted():
        raise RuntimeError(dialog.findChild(object, "txtLog").toPlainText())
    dialog.close()
    for name in ("Browser", "ResultsViewer"):
        window.findChild(QDockWidget, name).hide()
    toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.show()
    toolbox.findChild(QLineEdit).setText("gis-mrf")
    window.resizeDocks([toolbox], [470], Qt.Orientation.Horizontal)
    iface.zoomFull()
    iface.messageBar().clearWidgets()
    save(window, "qgis_result")


if "qgis.utils" in sys.modules:
    try:
        photograph()
    except Exception:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    os._exit(0)
elif __name__ == "__main__":
    start_qgis()
