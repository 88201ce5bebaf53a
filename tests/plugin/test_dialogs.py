"""The real dialogs, as the toolbox opens them."""

import os
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import geopandas as gpd
import numpy as np
import pytest

import gis_mrf
from gis_mrf import Raster, write_raster
from gis_mrf.tools import ALGORITHMS, TOOLS
from gis_mrf.tools.framework.description import describe_tools
from gis_mrf.worker import serve
from tests.cases import here
from tests.synthetic import UTM


def test_every_dialog_opens_with_a_raster_or_a_layer_active(qgis, data):
    def in_qgis(q, raster, polygons):
        layers = [q.QgsRasterLayer(raster, "raster"), q.QgsVectorLayer(polygons, "polygons")]
        q.QgsProject.instance().addMapLayers(layers)
        algorithms = q.QgsApplication.processingRegistry().providerById("gis_mrf").algorithms()
        return [
            q.dialog(a.name(), layer).algorithm().name() for a in algorithms for layer in layers
        ]

    assert set(qgis(in_qgis, here("map.tif"), here("units.gpkg"))) == {
        *ALGORITHMS,
        "set_up_environment",
    }


def test_a_raster_or_layer_widget_offers_both(qgis, data):
    def in_qgis(q, raster, polygons):
        from qgis.gui import QgsProcessingMapLayerComboBox
        from qgis.PyQt.QtWidgets import QComboBox

        layers = [q.QgsRasterLayer(raster, "raster"), q.QgsVectorLayer(polygons, "polygons")]
        q.QgsProject.instance().addMapLayers([*layers, q.QgsVectorLayer("None", "table", "memory")])
        fit = q.QgsApplication.processingRegistry().algorithmById("gis_mrf:fit")
        widget = QgsProcessingMapLayerComboBox(fit.parameterDefinition("INPUT"))
        box = widget.findChild(QComboBox)
        return sorted(box.itemText(index).split()[0] for index in range(box.count()))

    assert qgis(in_qgis, here("map.tif"), here("units.gpkg")) == ["polygons", "raster", "table"]


def test_errors_are_sentences_in_the_dialogs_terms(qgis, data):
    def in_qgis(q, path, height):
        return [
            q.failure(
                "reconstruct",
                INPUT=q.QgsRasterLayer(height, "my heights"),
                OUTPUT="TEMPORARY_OUTPUT",
            ),
            q.failure("reconstruct", INPUT=path, OUTPUT="TEMPORARY_OUTPUT", BETA=1),
            q.failure("transiogram", INPUT=path, AZIMUTH="north"),
        ]

    messages = qgis(in_qgis, here("map.tif"), here("height.tif"))
    assert messages[0].startswith("my heights: Class codes are whole numbers")
    assert (
        "needs 'Method' set to 'icm'" in messages[1] and "'Directions' takes numbers" in messages[2]
    )
    assert not any("\n" in message.strip() for message in messages)


TASKS = {name: task for name, task in ALGORITHMS.items() if name not in TOOLS}


def test_the_toolbox_lists_short_dialogs_and_finds_them_by_users_words(qgis):
    def in_qgis(q, words):
        from qgis.gui import QgsProcessingToolboxProxyModel

        registry = q.QgsApplication.processingRegistry()
        toolbox = QgsProcessingToolboxProxyModel(None, registry)
        toolbox.setFilters(toolbox.Filter.FilterToolbox)

        def under(index):
            found = toolbox.toolboxModel().algorithmForIndex(toolbox.mapToSource(index))
            rows = [toolbox.index(row, 0, index) for row in range(toolbox.rowCount(index))]
            return [found.id()] if found else [name for row in rows for name in under(row)]

        def search(text):
            toolbox.setFilterString(text)
            ids = under(toolbox.index(-1, -1))
            return sorted({name.split(":")[1] for name in ids if name.startswith("gis_mrf:")})

        def in_view(name):
            dialog = q.dialog(name)
            dialog.show()
            widgets = [wrapper.wrappedWidget() for wrapper in dialog.mainWidget().wrappers.values()]
            return sum(widget.isVisible() for widget in widgets)

        return {name: in_view(name) for name in search("")}, {word: search(word) for word in words}

    wanted = {
        "kriging": "krige_grid",
        "Moran": "autocorrelation_layer",
        "hot spot": "autocorrelation_hot_spots",
        "confusion matrix": "compare_points",
        "nodata": "reconstruct_gaps",
        "majority": "denoise_speckle",
        "downscaling": "disaggregate_figures",
        "OLS": "regress_layer",
        "semivariogram": "variogram_points",
        "MCS": "reconstruct_mcs",
        "ICM": "reconstruct_icm",
        "CLARA": "quantize_clara",
        "Chow-Lin": "disaggregate_chow_lin",
        "IRS": "robustness_irs",
        "AMLE": "fit_amle",
    }
    shown, found = qgis(in_qgis, list(wanted))
    assert set(shown) == {*TASKS, "set_up_environment"}
    del shown["set_up_environment"]
    assert shown == {
        name: sum(not p.advanced for p in task.parameters) for name, task in TASKS.items()
    }
    assert np.median(list(shown.values())) <= 8 and max(shown.values()) <= 12
    assert [word for word, name in wanted.items() if name not in found[word]] == []


def test_each_kind_of_parameter_has_its_widget(qgis):
    def in_qgis(q):
        return {
            f"{a.name()} {p.name()}": (p.type(), bool(p.flags() & p.FlagAdvanced), p.help())
            for a in q.QgsApplication.processingRegistry().providerById("gis_mrf").algorithms()
            for p in a.parameterDefinitions()
        }

    by_kind = {
        "raster": "raster",
        "layer": "source",
        "data": "layer",
        "file": "file",
        "raster_output": "rasterDestination",
        "data_output": "rasterDestination",
        "layer_output": "sink",
        "table_output": "fileDestination",
        "model_output": "fileDestination",
        "file_output": "fileDestination",
        "field": "field",
        "band": "band",
        "crs": "crs",
        "extent": "extent",
    }

    def expected(tool, p):
        either = any(own.name == p.parent and own.kind == "data" for own in tool.parameters)
        kind = "value" if p.kind in ("field", "band") and either else p.kind
        if kind != "value":
            return "multilayer" if kind == "raster" and p.multiple else by_kind[kind]
        if p.choices or p.multiple:
            return "enum" if p.choices else "string"
        if p.only == "length" and tool.name in TASKS:
            return "distance"
        return {str: "string", bool: "boolean", int: "number", float: "number"}[p.type]

    found = qgis(in_qgis)
    for name, tool in ALGORITHMS.items():
        for p in tool.parameters:
            widget, advanced, text = found[f"{name} {p.name.upper()}"]
            assert (widget, advanced) == (expected(tool, p), p.advanced), (name, p.name)
            assert text.startswith(p.help)


def test_lists_offer_what_suits_and_choices_are_words(qgis, data):
    def in_qgis(q, units, survey):
        from qgis.PyQt.QtWidgets import QComboBox, QLabel

        layers = [q.QgsVectorLayer(units, "units"), q.QgsVectorLayer(survey, "survey")]
        q.QgsProject.instance().addMapLayers([*layers, q.QgsVectorLayer("None", "table", "memory")])

        def widget(task, name):
            return (
                q.dialog(task, layers[task.startswith("krige")])
                .mainWidget()
                .wrappers[name]
                .wrappedWidget()
            )

        def items(task, name):
            box = widget(task, name)
            box = box if isinstance(box, QComboBox) else box.findChild(QComboBox)
            return [box.itemText(index).split(" [")[0] for index in range(box.count())]

        size = widget("krige_grid", "RESOLUTION")
        size.window().show()
        units = [box.currentText() for box in size.findChildren(QComboBox) if box.isVisible()]
        return (
            items("krige_grid", "POINTS"),
            items("regress_layer", "INPUT"),
            items("regress_layer", "RESPONSE"),
            items("regress_layer", "REGIMES"),
            items("regress_layer", "MODEL"),
            units + [label.text() for label in size.findChildren(QLabel) if label.isVisible()],
        )

    points, shapes, numbers, fields, models, unit = qgis(
        in_qgis, here("units.gpkg"), here("survey.gpkg")
    )
    assert (points, sorted(shapes)) == (["survey"], ["survey", "units"])
    assert set(numbers) - {"fid"} == set(data.select_dtypes("number")) and "region" in fields
    assert "Spatial lag" in models and "lag" not in models
    assert unit[0] == "meters"


_MAP, _POINTS = {"INPUT": "map.tif"}, {"POINTS": "survey.gpkg", "FIELD": "cover"}
_SURVEY, _UNITS = (
    {"INPUT": "survey.gpkg", "FIELD": "cover"},
    {"INPUT": "units.gpkg", "FIELD": "rate"},
)
_TARGETS, _IMAGE = {**_POINTS, "AT": "survey.gpkg"}, {"INPUT": "image.tif"}
_SPLIT = {"FINE": "units.gpkg", "COARSE": "regions.gpkg", "VALUE": ["y"], "COVARIATE": ["people"]}
#: The data that a user chooses in each dialog, where it is not the map with gaps.
DATA = {
    **dict.fromkeys(
        ["interpolate_grid", "interpolate_areas", "krige_grid", "krige_indicator"], _POINTS
    ),
    **dict.fromkeys(["interpolate_points", "krige_points"], _TARGETS),
    **dict.fromkeys(["transiogram_points", "variogram_points"], _SURVEY),
    **dict.fromkeys(["fit_layer", "autocorrelation_layer", "autocorrelation_hot_spots"], _UNITS),
    **dict.fromkeys(["quantize_clara", "decloud_classes"], _IMAGE),
    **dict.fromkeys(["variogram_raster", "autocorrelation_raster"], _IMAGE),
    **dict.fromkeys(["disaggregate_figures", "disaggregate_chow_lin"], _SPLIT),
    "simulate_classes": {},
    "simulate_raster": {},
    "fit_amle": {"INPUT": "small.tif"},
    "compare_maps": {**_MAP, "REFERENCE": "plain.tif"},
    "compare_points": {**_MAP, "REFERENCE": "survey.gpkg", "FIELD": "cover"},
    "compare_predictions": {**_SURVEY, "INPUT_FIELD": "cover", "REFERENCE": "survey.gpkg"},
    "simulate_layer": {"LIKE": "units.gpkg"},
    "simulate_saved_raster": {"MODEL_FILE": "model.json"},
    "simulate_saved_layer": {"MODEL_FILE": "model.json", "LIKE": "units.gpkg"},
    "robustness_irs": {"INPUT": "units.gpkg", "FIRST": "truth", "SECOND": "people"},
    "regress_layer": {"INPUT": "units.gpkg", "RESPONSE": "truth", "COVARIATE": ["people"]},
}


def test_every_dialog_runs_with_its_defaults_once_the_data_are_chosen(qgis, data, quick_learning):
    """The dialogs' jobs are run here, which saves starting a worker for each."""

    def in_qgis(q, data, folder):
        import contextlib
        import tempfile
        from pathlib import Path
        from types import SimpleNamespace

        from gis_mrf_qgis import algorithm

        def layer(name):
            kind = q.QgsRasterLayer if name.endswith(".tif") else q.QgsVectorLayer
            return q.QgsProject.instance().addMapLayer(kind(str(Path(folder, name)), name))

        files = [path.name for path in Path(folder).iterdir() if path.suffix in (".tif", ".gpkg")]
        jobs, layers = {}, {name: layer(name) for name in files}
        algorithm.ask_worker = lambda python, job, *rest: jobs.update({job["tool"]: job})
        algorithm.tempfile = SimpleNamespace(
            TemporaryDirectory=lambda: contextlib.nullcontext(tempfile.mkdtemp(dir=folder))
        )
        layers["model.json"] = str(Path(folder, "model.json"))
        for name, chosen in data.items():
            dialog = q.dialog(name)
            dialog.setParameters(
                {key: layers.get(str(value), value) for key, value in chosen.items()}
            )
            parameters = dialog.mainWidget().createProcessingParameters()
            for key in parameters:  # QGIS clears its temporary files away
                definition = dialog.algorithm().parameterDefinition(key)
                if definition.isDestination():
                    ending = definition.defaultFileExtension()
                    parameters[key] = str(Path(folder, f"{name}_{key}.{ending}"))
            q.run(name, **parameters)
        return jobs

    write_raster("small.tif", Raster(np.random.default_rng(0).integers(2, size=(12, 12)), **UTM))
    gis_mrf.write_model(
        "model.json", gis_mrf.MarkovField(gis_mrf.Autologistic(), {"interaction": 0.1})
    )
    jobs = qgis(in_qgis, {name: DATA.get(name, _MAP) for name in TASKS}, here("."))
    assert set(jobs) == set(TASKS)
    handshake = {key: describe_tools()[key] for key in ("version", "interface")}
    for name, job in jobs.items():
        values = serve(handshake | job, lambda kind, content: None)["values"]
        assert values["tool"] == TASKS[name].command
        assert all(values.get(key, choice) == choice for key, choice in FIXED.get(name, {}).items())
        assert "report" in values["outputs"] and all(
            map(os.path.exists, values["outputs"].values())
        )


FIXED = {
    "reconstruct_icm": {"method": "icm"},
    "reconstruct_mcs": {"method": "mcs"},
    "krige_indicator": {"method": "indicator"},
    "fit_amle": {"method": "amle", "model": "autologistic"},
    "disaggregate_chow_lin": {"method": "chow-lin"},
}


def test_a_grid_has_the_extent_and_cell_size_given(qgis, data):
    def in_qgis(q, survey):
        box = q.QgsCoordinateTransform(
            q.QgsCoordinateReferenceSystem("EPSG:32633"),
            q.QgsCoordinateReferenceSystem("EPSG:4326"),
            q.QgsProject.instance(),
        ).transformBoundingBox(q.QgsRectangle(500_000, 3_998_000, 502_000, 4_000_000))
        degrees = q.QgsReferencedRectangle(box, q.QgsCoordinateReferenceSystem("EPSG:4326"))
        kriged = q.run_and_load(
            "krige_grid", ["OUTPUT"], POINTS=survey, FIELD="cover", EXTENT=degrees, RESOLUTION=100
        )
        drawn = q.run_and_load(
            "simulate_classes",
            ["OUTPUT"],
            EXTENT="0,600,100,400 [EPSG:3035]",
            RESOLUTION=20,
            INTERACTION=0.2,
        )
        return [
            (
                layer.crs().authid(),
                layer.extent().xMinimum(),
                layer.extent().yMaximum(),
                layer.rasterUnitsPerPixelX(),
                layer.width(),
            )
            for layer in (kriged["OUTPUT"], drawn["OUTPUT"])
        ]

    gpd.read_file("survey.gpkg").set_crs("EPSG:32633", allow_override=True).to_file("placed.gpkg")
    kriged, drawn = qgis(in_qgis, here("placed.gpkg"))
    assert kriged[0] == "EPSG:32633" and kriged[1:] == pytest.approx(
        [500_000, 4e6, 100, 20], abs=1.01
    )
    assert drawn == ["EPSG:3035", 0, 400, 20, 30]


def test_errors_of_tasks_use_their_labels_and_words(qgis, data):
    def in_qgis(q, path, survey):
        output = "TEMPORARY_OUTPUT"
        return [
            q.failure("reconstruct_gaps", INPUT=path, OUTPUT=output, METHOD="mcs", BETA=1),
            q.failure("denoise_speckle", INPUT=path, OUTPUT=output, ERROR_RATE=7),
            q.failure("krige_grid", POINTS=survey, FIELD="cover", OUTPUT=output, RESOLUTION=0),
            q.failure("krige_grid", POINTS=survey, FIELD="error_rate --mean", OUTPUT=output),
            q.failure("simulate_classes", RESOLUTION=20, OUTPUT=output),
            q.failure("disaggregate_figures", FINE=survey, COARSE=survey, VALUE="x", OUTPUT=output),
        ]

    method, rate, size, field, extent, figure = qgis(in_qgis, here("map.tif"), here("survey.gpkg"))
    assert "needs 'Method' set to 'Iterated conditional modes (ICM)'" in method
    assert "the method is 'Multinomial categorical simulation (MCS)'" in method
    assert "'Error rate' must be" in rate and "'Cell size' must be" in size
    assert "no field 'error_rate --mean'" in field and "gis_mrf" not in field
    assert "'Cell size' needs 'Extent'" in extent and "'Regions' has no field 'x'" in figure


def test_help_opens_the_manuals_page(qgis):
    def in_qgis(q):
        algorithms = q.QgsApplication.processingRegistry().providerById("gis_mrf").algorithms()
        return {algorithm.name(): algorithm.helpUrl() for algorithm in algorithms}

    pages = {name: Path(url2pathname(urlsplit(url).path)) for name, url in qgis(in_qgis).items()}
    assert all(page.is_file() for page in pages.values())
    text = pages["disaggregate_figures"].read_text("utf-8")
    assert "<title>Splitting regional figures" in text and "<table" in text
    assert 'href="robustness.html"' in text and pages["robustness_irs"].name == "robustness.html"
