"""Runs in QGIS's own Python: starts QGIS with the installed plugin, and calls one test's function.

Arguments: the file with the function's source, its name, its arguments as JSON, the result's file.
"""

import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import qgis.core
import qgis.gui
import qgis.utils

application = qgis.core.QgsApplication([], True)
application.initQgis()
plugins = str(Path(application.qgisSettingsDirPath(), "python", "plugins"))
sys.path += [str(Path(application.pkgDataPath(), "python", "plugins")), plugins]

import processing  # noqa: E402 (it is on the path only now)
from processing.core.Processing import Processing  # noqa: E402
from processing.gui import ParametersPanel  # noqa: E402
from processing.gui.AlgorithmDialog import AlgorithmDialog  # noqa: E402
from processing.gui.Postprocessing import handleAlgorithmResults  # noqa: E402

Processing.initialize()
qgis.utils.plugin_paths = [plugins]
qgis.utils.updateAvailablePlugins()
assert qgis.utils.loadPlugin("gis_mrf_qgis") and qgis.utils.startProcessingPlugin("gis_mrf_qgis")


def run(tool, feedback=None, context=None, **parameters):
    feedback = feedback or qgis.core.QgsProcessingFeedback()
    try:
        return processing.run(f"gis_mrf:{tool}", parameters, feedback=feedback, context=context)
    finally:
        print(feedback.textLog(), file=sys.stderr)  # a test that fails shows it


def failure(tool, **parameters):
    try:
        run(tool, **parameters)
    except qgis.core.QgsProcessingException as error:
        return str(error)
    raise AssertionError("it succeeded")


def run_and_load(tool, outputs, feedback=None, **parameters):
    """The layers, by output, as the toolbox would add them to the project."""
    project, context = qgis.core.QgsProject.instance(), qgis.core.QgsProcessingContext()
    context.setProject(project)
    for name in outputs:
        place = parameters.get(name, "TEMPORARY_OUTPUT")
        parameters[name] = qgis.core.QgsProcessingOutputLayerDefinition(place, project)

    def load(algorithm, context, feedback):
        return handleAlgorithmResults(algorithm, context, feedback, False)

    results = Processing.runAlgorithm(f"gis_mrf:{tool}", parameters, load, feedback, context)
    layers = project.mapLayers().values()
    return {
        n: next(x for x in layers if results[n] in (x.id(), x.source().split("|")[0]))
        for n in outputs
    }


_open = [qgis.gui.QgsMapCanvas()]


def dialog(tool, active=None):
    """The real dialog, as a double click in the toolbox opens it with this layer active."""
    ParametersPanel.iface = SimpleNamespace(
        mapCanvas=lambda: _open[0], browserModel=lambda: None, activeLayer=lambda: active
    )
    algorithm = application.processingRegistry().createAlgorithmById(f"gis_mrf:{tool}")
    _open.append(algorithm.createCustomParametersWidget(None) or AlgorithmDialog(algorithm))
    return _open[-1]


source, name, arguments, answer = sys.argv[1:]
helpers = {
    "run": run,
    "failure": failure,
    "run_and_load": run_and_load,
    "dialog": dialog,
    "processing": processing,
}
scope = {}
exec(Path(source).read_text("utf-8"), scope)
result = scope[name](SimpleNamespace(**vars(qgis.core), **helpers), *json.loads(arguments))
Path(answer).write_text(json.dumps(result))
os._exit(0)  # QGIS can crash while Python takes it apart
