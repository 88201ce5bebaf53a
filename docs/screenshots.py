"""Take the manual's screenshots in real QGIS, under Xvfb. Needs Debian's qgis, xvfb and xauth.

Run it from the project's root with the library's Python; QGIS then runs this same file as its script.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

SETTINGS = r"""[PythonPlugins]
gis_mrf_qgis=true
processing=true
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
plugin_installer\checkOnStart=false
"""


def start_qgis():
    sys.path.insert(0, ".")
    from qgis_plugin.build import build

    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder, "profiles", "default")
        with zipfile.ZipFile(build(Path(folder), {})) as archive:
            archive.extractall(profile / "python" / "plugins")
        (profile / "QGIS").mkdir()
        (profile / "QGIS" / "QGIS3.ini").write_text(SETTINGS)
        variables = {
            "PATH": os.defpath,
            "GIS_MRF_PYTHON": sys.executable,
            "NUMBA_CACHE_DIR": "",
            "HOME": folder,
        }
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x900x24"]
        options = ["--noversioncheck", "--nologo", "--profiles-path", folder, "--code", __file__]
        subprocess.run([*screen, "timeout", "240", "qgis", *options], env=variables, check=True)


def photograph():
    import time

    import processing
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
    window.resize(1300, 760)
    layer = iface.addRasterLayer("sample_data/olinda_classes_gaps.tif", "Land cover")
    iface.layerTreeView().collapseAllNodes()
    dialog = processing.createAlgorithmDialog("gis_mrf:reconstruct", {"INPUT": layer})
    dialog.resize(980, 720)
    dialog.show()
    save(dialog, "qgis_dialog")
    dialog.runButton().click()
    wait(120, dialog.wasExecuted)
    if not dialog.wasExecuted():
        raise RuntimeError(dialog.findChild(object, "txtLog").toPlainText())
    dialog.close()
    for name in ("Browser", "ResultsViewer"):
        window.findChild(QDockWidget, name).hide()
    toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.show()
    toolbox.findChild(QLineEdit).setText("gis-mrf")
    window.resizeDocks([toolbox], [400], 1)
    iface.zoomFull()
    iface.messageBar().clearWidgets()
    save(window, "qgis_result")


if "qgis.utils" in sys.modules:
    import traceback

    try:
        photograph()
    except Exception:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    os._exit(0)
else:
    start_qgis()
