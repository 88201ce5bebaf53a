"""How results look once QGIS has loaded them."""

import re
from pathlib import Path

import numpy as np

from gis_mrf import Raster, read_raster, write_raster
from gis_mrf.regression.dependence.local import COLOURS, LABELS
from tests.cases import here
from tests.synthetic import UTM


def test_outputs_load_styled(qgis, data):
    def in_qgis(q, path, units, regions):
        from qgis.PyQt.QtGui import QColor

        def legend(layer):
            return [(c.value, c.label, c.color.name()) for c in layer.renderer().classes()]

        layer = q.QgsRasterLayer(path, "map")
        default = legend(q.run_and_load("reconstruct", ["OUTPUT"], INPUT=layer)["OUTPUT"])
        own = [
            q.QgsPalettedRasterRenderer.Class(n, QColor("#ff0000"), f"mine {n}") for n in (1, 2, 3)
        ]
        layer.setRenderer(q.QgsPalettedRasterRenderer(layer.dataProvider(), 1, own))
        filled = q.run_and_load("reconstruct", ["OUTPUT", "ENTROPY"], INPUT=layer)
        ramp = filled["ENTROPY"].renderer()
        split = q.run_and_load(
            "disaggregate_figures",
            ["OUTPUT"],
            FINE=units,
            COARSE=regions,
            VALUE="y",
            COVARIATE="people",
        )
        graduated = split["OUTPUT"].renderer()
        drawn = q.run_and_load(
            "simulate",
            ["OUTPUT"],
            MODEL="autologistic",
            ROWS=10,
            EXTENT="0,2000,500,1500 [EPSG:3035]",
        )["OUTPUT"]
        return (
            default[0],
            legend(filled["OUTPUT"])[1],
            (ramp.type(), ramp.classificationMin(), ramp.classificationMax()),
            (graduated.classAttribute(), len(graduated.ranges())),
            (drawn.width(), drawn.crs().authid(), drawn.extent().yMaximum(), len(legend(drawn))),
        )

    assert qgis(in_qgis, here("map.tif"), here("units.gpkg"), here("regions.gpkg")) == [
        [1, "wood", "#28c809"],
        [2, "mine 2", "#ff0000"],
        ["singlebandpseudocolor", 0, 1],
        ["estimate", 7],
        [20, "EPSG:3035", 1500, 2],
    ]


def test_predictions_at_targets_load_as_categories(qgis, data):
    def in_qgis(q, survey):
        layer = q.run_and_load(
            "interpolate", ["OUTPUT_LAYER"], POINTS=survey, AT=survey, FIELD="cover", METHOD="mcrf"
        )["OUTPUT_LAYER"]
        same = all(feature["predicted"] == feature["cover"] for feature in layer.getFeatures())
        return (
            layer.renderer().classAttribute(),
            [c.value() for c in layer.renderer().categories()],
            same,
        )

    assert qgis(in_qgis, here("survey.gpkg")) == ["predicted", [1, 2, 3], True]


def test_clusters_load_in_their_usual_colours(qgis, data):
    def in_qgis(q, units):
        outputs = ["OUTPUT_LAYER", "HOT_SPOTS_LAYER"]
        layers = q.run_and_load("autocorrelation", outputs, INPUT=units, FIELD="east")
        return [
            {c.value(): c.symbol().color().name() for c in layer.renderer().categories()}
            for layer in layers.values()
        ]

    data.assign(east=data.centroid.x).to_file("east.gpkg")
    for name, colours in zip(LABELS, qgis(in_qgis, here("east.gpkg")), strict=True):
        assert len(colours) == 3
        assert colours.items() <= dict(zip(LABELS[name], COLOURS[name], strict=True)).items()


def test_a_second_run_is_coloured_by_its_own_field(qgis, data):
    def in_qgis(q, units, shapefile):
        first = q.run_and_load("autocorrelation_layer", ["OUTPUT"], INPUT=units, FIELD="rate")
        second = q.run_and_load(
            "autocorrelation_layer", ["OUTPUT"], INPUT=first["OUTPUT"], FIELD="people"
        )
        spots = q.run_and_load(
            "autocorrelation_hot_spots",
            ["HOT_SPOTS"],
            INPUT=second["OUTPUT"],
            FIELD="rate",
            HOT_SPOTS=shapefile,
        )
        fitted = q.run_and_load(
            "regress_layer", ["OUTPUT"], INPUT=units, RESPONSE="truth", COVARIATE=["people"]
        )
        layers = [layer for run in (first, second, spots, fitted) for layer in run.values()]
        return [layer.renderer().classAttribute() for layer in layers]

    found = qgis(in_qgis, here("units.gpkg"), here("spots.shp"))
    assert found == ["cluster", "cluster_2", "hot_spot_3", "fitted"]


def test_the_main_result_lies_on_top(qgis, data):
    def in_qgis(q, path, places):
        layers = q.run_and_load("reconstruct_mcs", list(places), INPUT=path, **places)
        names = {layer.id(): name for name, layer in layers.items()}
        return [
            names[node.layerId()] for node in q.QgsProject.instance().layerTreeRoot().findLayers()
        ]

    places = {"OUTPUT": here("a.tif"), "ENTROPY": here("c.tif"), "PROBABILITIES": here("b.tif")}
    assert qgis(in_qgis, here("map.tif"), places) == list(places)


def test_an_output_that_does_not_apply_is_reported(qgis, data):
    def in_qgis(q, units, unused):
        logs = []
        for place in (unused, "TEMPORARY_OUTPUT"):
            feedback = q.QgsProcessingFeedback()
            q.run(
                "autocorrelation",
                feedback,
                INPUT=units,
                FIELD="rate",
                OUTPUT=place,
                OUTPUT_LAYER="memory:",
            )
            logs.append(feedback.textLog())
        return logs

    named, temporary = qgis(in_qgis, here("units.gpkg"), here("unused.tif"))
    assert "unused.tif is not written" in named and "not written" not in temporary


def test_our_class_rasters_open_in_their_colours(qgis, samples):
    """Without a post-processor, as when the file is dropped into a new project."""

    def in_qgis(q, paths):
        layers = [q.QgsRasterLayer(path, "map") for path in paths]
        return [
            {int(c.value): (c.label, c.color.getRgb()[:3]) for c in layer.renderer().classes()}
            for layer in layers
        ]

    colours = {1: (9, 90, 9, 255), 2: (200, 0, 0, 255)}
    write_raster(
        "own.tif", Raster(np.array([[1, 2]], np.uint8), names={1: "wood"}, colours=colours, **UTM)
    )
    paths = [here("own.tif"), *samples.glob("olinda_classes*.tif")]
    own, *shipped = qgis(in_qgis, paths)
    assert own["1"] == ["wood", [9, 90, 9]] and own["2"][1] == [200, 0, 0]
    assert [legend["10"] for legend in shipped] == [["Water", [70, 130, 190]]] * 2


def test_a_palette_set_in_qgis_reaches_the_file_and_the_report(qgis, data):
    def in_qgis(q, path, output, report):
        from qgis.PyQt.QtGui import QColor

        layer, kind = q.QgsRasterLayer(path, "map"), q.QgsPalettedRasterRenderer
        classes = [
            kind.Class(1, QColor("#123456"), "1"),
            kind.Class(2, QColor("#abcdef"), "<marsh>"),
        ]
        layer.setRenderer(kind(layer.dataProvider(), 1, classes))
        q.run("reconstruct_icm", INPUT=layer, OUTPUT=output, REPORT=report)

    qgis(in_qgis, here("map.tif"), here("out.tif"), here("out.html"))
    saved, report = read_raster("out.tif"), Path("out.html").read_text("utf-8")
    assert saved.names == {1: "wood", 2: "<marsh>"}
    assert [saved.colours[n][:3] for n in (1, 2, 3)] == [
        (18, 52, 86),
        (171, 205, 239),
        (120, 200, 9),
    ]
    assert "&lt;marsh&gt;" in report and re.search(r"171,\s?205,\s?239", report)


def test_the_log_keeps_tables_aligned_and_small_p_values(qgis, data):
    def in_qgis(q, units):
        import time

        from qgis.PyQt.QtWidgets import QApplication, QTextEdit

        dialog = q.dialog("autocorrelation_layer")
        dialog.setParameters({"INPUT": units, "FIELD": "east"})
        dialog.runButton().click()
        end = time.monotonic() + 300
        while not dialog.wasExecuted() and time.monotonic() < end:
            QApplication.processEvents()
            time.sleep(0.05)
        log = dialog.findChild(QTextEdit, "txtLog")
        table = log.document().find("Geary").blockFormat()
        unbroken = table.nonBreakableLines() or q.Qgis.versionInt() < 33600  # it takes no HTML
        return log.toPlainText(), unbroken, dialog.results()["SUMMARY"]

    data.assign(east=data.centroid.x).to_file("east.gpkg")
    log, unbroken, summary = qgis(in_qgis, here("east.gpkg"))
    assert "< 0.0001" in summary and "   " in summary and unbroken
    assert [line for line in summary.splitlines() if line and log.count(line + "\n") != 1] == []
