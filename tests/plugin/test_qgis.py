"""The built zip in a new profile of real QGIS.

A function that takes `q` runs in QGIS's Python, with `qgis.core` and the helpers of qgis_session.py
as its attributes, and returns plain data.
"""

import inspect
import json
import os
import shutil
import subprocess
import sys
import textwrap
import zipfile
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import gis_mrf
from gis_mrf import Raster, read_raster, write_raster
from gis_mrf.regression.local import COLOURS, LABELS
from gis_mrf.tools import TOOLS
from gis_mrf.tools.framework.runner import run_tool
from qgis_plugin import build
from tests import interface
from tests.cases import CASES, write_inputs
from tests.lattice_regions import totals
from tests.synthetic import UTM, patches

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")


class Qgis:
    def __init__(self, folder):
        self.folder, profile = folder, folder / "profiles/default"
        with zipfile.ZipFile(build.build(folder, {})) as archive:
            archive.extractall(profile / "python/plugins")
        self.plugin = profile / "python/plugins/gis_mrf_qgis"
        (profile / "QGIS").mkdir()
        (profile / "QGIS/QGIS3.ini").write_text(
            "[PythonPlugins]\ngis_mrf_qgis=true\nprocessing=true\n"
        )
        self.variables = os.environ | {
            # QGIS looks for its own Python here.
            "PATH": f"{Path(QGIS_PYTHON).parent}{os.pathsep}{os.defpath}",
            "QT_QPA_PLATFORM": "offscreen",
            "XDG_RUNTIME_DIR": str(folder),
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "GIS_MRF_PYTHON": sys.executable,
            "NUMBA_CACHE_DIR": "",  # beside the code, where the other tests have compiled it
        }

    def start(self, *command):
        done = subprocess.run(
            command, env=self.variables, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def __call__(self, function, *arguments):
        source, answer = self.folder / "function.py", self.folder / "answer.json"
        source.write_text(textwrap.dedent(inspect.getsource(function)), "utf-8")
        session = Path(__file__).with_name("qgis_session.py")
        self.start(
            QGIS_PYTHON,
            session,
            source,
            function.__name__,
            json.dumps(arguments, default=str),
            answer,
        )
        return json.loads(answer.read_text())


@pytest.fixture
def qgis(tmp_path_factory, tmp_path, monkeypatch):
    probe = [QGIS_PYTHON, "-c", "import importlib.util as u; assert u.find_spec('qgis')"]
    if not shutil.which(QGIS_PYTHON) or subprocess.run(probe, capture_output=True).returncode:
        (pytest.fail if os.environ.get("GIS_MRF_REQUIRE_QGIS") else pytest.skip)(
            f"no QGIS for {QGIS_PYTHON}"
        )
    (tmp_path / "città vecchia").mkdir()
    monkeypatch.chdir(tmp_path / "città vecchia")
    return Qgis(tmp_path_factory.mktemp("profile"))


def here(name):
    return str(Path(name).resolve())


@pytest.fixture
def data(qgis):
    return write_inputs()


@pytest.mark.parametrize("name", TOOLS)
def test_every_algorithm_gives_what_the_library_gives(qgis, data, name):
    declared = {parameter.name: parameter for parameter in TOOLS[name].parameters}

    def located(prefix):
        def place(key, value):
            if isinstance(value, list):
                return [place(key, item) for item in value]
            return (
                here(prefix * declared[key].is_output + value) if declared[key].is_file else value
            )

        return {
            key: place(key, value) for key, value in {**CASES[name], "report": "r.html"}.items()
        }

    def in_qgis(q, name, parameters):
        return q.run(
            name,
            JSON="TEMPORARY_OUTPUT",
            **{key.upper(): value for key, value in parameters.items()},
        )

    results = qgis(in_qgis, name, located("qgis_"))
    expected = run_tool(TOOLS[name], located(""))
    assert interface.json_keys(name, expected.values) == interface.recorded(f"json {name} ")
    outputs = expected.values.pop("outputs")
    assert (
        json.loads(Path(results["JSON"]).read_bytes()) == expected.values
        and results["SUMMARY"] == expected.summary
    )
    assert any(isinstance(value, int | float) for value in results.values())
    assert TOOLS[name].title in Path(results["REPORT"]).read_text("utf-8")
    for key, path in outputs.items():
        if path.endswith(".gpkg"):
            pd.testing.assert_frame_equal(
                *(
                    pd.DataFrame(gpd.read_file(p).to_wkb().drop(columns="geometry"))
                    for p in (results[key.upper()], path)
                )
            )
        elif key != "report":
            assert Path(results[key.upper()]).read_bytes() == Path(path).read_bytes()


def test_every_parameter_has_its_widget_and_help(qgis):
    def in_qgis(q):
        algorithms = q.QgsApplication.processingRegistry().providerById("gis_mrf").algorithms()
        return {
            a.name(): {
                p.name(): (p.type(), bool(p.flags() & p.FlagAdvanced), p.help())
                for p in a.parameterDefinitions()
            }
            for a in algorithms
        }

    found = qgis(in_qgis)
    assert set(found) == {*TOOLS, "set_up_environment"}
    widgets = {
        "extent": "extent",
        "layer": "source",
        "layer_output": "sink",
    }
    assert found["reconstruct"]["BAND"][0] == "band"
    for tool in TOOLS.values():
        for parameter in tool.parameters:
            widget, advanced, text = found[tool.name][parameter.name.upper()]
            assert widget == ("enum" if parameter.choices else widgets.get(parameter.kind, widget))
            assert advanced == parameter.advanced and text.startswith(parameter.help)


def test_every_dialog_opens_with_a_raster_or_a_layer_active(qgis, data):
    def in_qgis(q, raster, polygons):
        layers = [q.QgsRasterLayer(raster, "raster"), q.QgsVectorLayer(polygons, "polygons")]
        q.QgsProject.instance().addMapLayers(layers)
        algorithms = q.QgsApplication.processingRegistry().providerById("gis_mrf").algorithms()
        return [
            q.dialog(a.name(), layer).algorithm().name() for a in algorithms for layer in layers
        ]

    assert set(qgis(in_qgis, here("map.tif"), here("units.gpkg"))) >= set(TOOLS)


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


def test_selection_edits_filters_memory_layers_and_invalid_polygons(qgis, data):
    def in_qgis(q, units, regions):
        layer = q.QgsVectorLayer(units, "units")
        layer.setSubsetString("region <> 'r0-0'")
        memory = layer.materialize(q.QgsFeatureRequest())
        q.QgsProject.instance().addMapLayer(memory)
        memory.startEditing()
        edited = next(memory.getFeatures("name = 'u20'"))
        memory.changeAttributeValue(edited.id(), memory.fields().indexOf("people"), 77)
        memory.changeGeometry(
            edited.id(), q.QgsGeometry.fromWkt("POLYGON((8 1, 9 2, 9 1, 8 2, 8 1))")
        )
        memory.selectByExpression("region <> 'r2-3'")
        feedback = q.QgsProcessingFeedback()
        options = {
            "VALUE": "y",
            "COVARIATE": ["people"],
            "KEY": "region",
            "UNMATCHED": "skip",
            "METHOD": 1,
        }
        source = q.QgsProcessingFeatureSourceDefinition(memory.id(), True)
        result = q.run(
            "disaggregate", feedback, FINE=source, COARSE=regions, OUTPUT="memory:", **options
        )
        fit = q.run(
            "fit",
            INPUT=memory,
            INPUT_SELECTED=True,
            MODEL="auto-normal",
            FIELD="rate",
            CONDITIONAL_LAYER="memory:",
        )
        estimates = {f["name"]: f["estimate"] for f in result["OUTPUT"].getFeatures()}
        return estimates, feedback.textLog(), fit["CONDITIONAL_LAYER"].featureCount()

    estimates, log, fitted = qgis(in_qgis, here("units.gpkg"), here("regions.gpkg"))
    units = data[~data.region.isin(["r0-0", "r2-3"])].set_index("name")
    units.loc["u20", ["people", "geometry"]] = 77, shapely.Polygon([(8, 1), (9, 2), (9, 1), (8, 2)])
    with pytest.warns(gis_mrf.GisMrfWarning):
        expected = gis_mrf.disaggregate(
            units,
            totals(data, data.truth),
            key="region",
            value="y",
            covariates="people",
            unmatched="skip",
            method="chow-lin",
        )
    assert estimates == pytest.approx(expected.estimate.to_dict(), rel=1e-5)
    assert (
        "Repaired 1 invalid polygon" in log
        and "Skipped what does not match" in log
        and fitted == len(units)
    )


@pytest.mark.parametrize("in_memory", [False, True])
def test_nodata_and_crs_set_in_qgis(qgis, data, in_memory):
    def in_qgis(q, path, output, in_memory):
        from osgeo import gdal

        if in_memory:
            path = gdal.Translate("/vsimem/map.tif", path).GetDescription()
        layer = q.QgsRasterLayer(path, "map")
        layer.setCrs(q.QgsCoordinateReferenceSystem("EPSG:32632"))
        layer.dataProvider().setUserNoDataValue(1, [q.QgsRasterRange(3, 3)])
        return q.run("reconstruct", INPUT=layer, OUTPUT=output, METHOD="nearest")["FILLED"]

    source = read_raster("map.tif")
    expected = gis_mrf.reconstruct(replace(source, mask=source.values == 3), method="nearest")
    assert qgis(in_qgis, here("map.tif"), here("out.tif"), in_memory) == expected.filled.sum()
    np.testing.assert_array_equal(read_raster("out.tif"), expected.classes)
    assert read_raster("out.tif").crs == "EPSG:32632"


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
            "disaggregate", ["OUTPUT"], FINE=units, COARSE=regions, VALUE="y", COVARIATE="people"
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


def test_outputs_skipped_as_batch_mode_skips_them(qgis, data):
    def in_qgis(q, units, image):
        skip = q.QgsProcessingOutputLayerDefinition("")
        ranks = q.run(
            "robustness", INPUT=units, FIRST="truth", SECOND="people", OUTPUT=skip, REPORT=""
        )
        fit = q.run(
            "fit",
            INPUT=units,
            MODEL="auto-normal",
            FIELD="rate",
            CONDITIONAL=skip,
            CONDITIONAL_LAYER=skip,
        )
        clear = q.run("decloud", INPUT=image, OUTPUT="TEMPORARY_OUTPUT", PICTURE=skip, COLOURS=3)
        return [*ranks, *fit], list(clear)

    tables, clear = qgis(in_qgis, here("units.gpkg"), here("image.tif"))
    assert {"IRS", "INTERACTION"} <= set(tables) and not {"OUTPUT", "CONDITIONAL_LAYER"} & set(
        tables
    )
    assert "OUTPUT" in clear and "PICTURE" not in clear and len(list(Path().glob("*.tif"))) == 4


def test_a_model_of_two_steps_passes_layers_and_numbers(qgis, data):
    def in_qgis(q, image):
        source, model = (
            q.QgsProcessingModelChildParameterSource,
            q.QgsProcessingModelAlgorithm("two steps"),
        )
        steps = {
            "quantize": {
                "INPUT": source.fromStaticValue(image),
                "COLOURS": source.fromStaticValue(2),
            },
            "fit": {
                "INPUT": source.fromChildOutput("quantize", "OUTPUT"),
                "MODEL": source.fromStaticValue("autologistic"),
            },
        }
        steps["fit"]["SEED"] = source.fromExpression("round(@quantize_MEAN_DISTANCE)")
        for name, inputs in steps.items():
            child = q.QgsProcessingModelChildAlgorithm(f"gis_mrf:{name}")
            child.setChildId(name)
            child.setDescription(name)
            for key, value in inputs.items():
                child.addParameterSources(key, [value])
            model.addChildAlgorithm(child)
        model.toFile(image + ".model3")
        saved = q.QgsProcessingModelAlgorithm()
        saved.fromFile(image + ".model3")
        return q.processing.run(saved, {})["CHILD_RESULTS"]["fit"]["INTERACTION"]

    image = np.stack([patches((60, 70), 2, 0.7)] * 3) * 50 + np.random.default_rng(0).integers(
        9, size=(3, 60, 70)
    )
    write_raster("noisy.tif", Raster(image, **UTM))
    expected = gis_mrf.Autologistic().fit(patches((60, 70), 2, 0.7)).parameters["interaction"]
    assert qgis(in_qgis, here("noisy.tif")) == pytest.approx(expected)


def test_cancelling_is_prompt_and_leaves_nothing(qgis):
    def in_qgis(q, output):
        import os
        import time
        from pathlib import Path

        feedback, context, seen = q.QgsProcessingFeedback(), q.QgsProcessingContext(), {}

        def children():
            return "".join(
                path.read_text() for path in Path(f"/proc/{os.getpid()}/task").glob("*/children")
            ).split()

        def stop(percent):
            if percent > 4.5 and not seen:
                seen.update(children=children(), at=time.monotonic())
                feedback.cancel()

        feedback.progressChanged.connect(stop)
        algorithm = q.QgsApplication.processingRegistry().createAlgorithmById("gis_mrf:simulate")
        algorithm.run(
            {"MODEL": "autologistic", "ROWS": 2000, "SWEEPS": 10**6, "OUTPUT": output},
            context,
            feedback,
        )
        return len(seen["children"]), children(), time.monotonic() - seen["at"]

    during, after, seconds = qgis(in_qgis, here("out.tif"))
    assert (during, after, list(Path().iterdir())) == (1, [], [])
    assert seconds < 20  # it would run for half an hour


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
    assert "needs 'Method' icm" in messages[1] and "'Directions' takes numbers" in messages[2]
    assert not any("\n" in message.strip() for message in messages)


def test_a_wrong_interpreter_or_version_is_reported(qgis, data):
    def in_qgis(q, path, pythons):
        import os

        messages = [q.failure("transiogram", INPUT=path)]
        del os.environ["GIS_MRF_PYTHON"]
        for python in pythons:
            q.QgsSettings().setValue("Processing/Configuration/GIS_MRF_PYTHON", python)
            messages.append(q.failure("transiogram", INPUT=path))
        return messages

    description = json.loads((qgis.plugin / "tools.json").read_bytes())
    (qgis.plugin / "tools.json").write_text(json.dumps(description | {"version": "9.9"}))
    version, bare, absent = qgis(in_qgis, here("map.tif"), [QGIS_PYTHON, here("python")])
    assert (
        f"plugin is version 9.9 ({description['interface']}), but its library is {gis_mrf.__version__}"
        in version
    )
    assert "not fully installed" in bare and "Cannot start" in absent


def test_setting_up_in_one_step(qgis, data):
    def in_qgis(q, path, output):
        before = q.failure("denoise", INPUT=path, OUTPUT=output)
        helped = (
            q.QgsApplication.processingRegistry().algorithmById("gis_mrf:denoise").shortHelpString()
        )
        python = q.run("set_up_environment")["INTERPRETER"]
        return (
            before,
            helped,
            python,
            q.run("denoise", INPUT=path, OUTPUT=output, ERROR_RATE=0.3)["CHANGED"],
        )

    del qgis.variables["GIS_MRF_PYTHON"], qgis.variables["NUMBA_CACHE_DIR"]
    before, helped, python, changed = qgis(in_qgis, here("plain.tif"), here("out.tif"))
    assert "Set up environment" in before and "Set up environment" in helped
    assert Path(python).is_relative_to(qgis.folder) and list(qgis.folder.rglob("compiled/**/*.nbi"))
    assert changed == gis_mrf.denoise(read_raster("plain.tif"), error_rate=0.3).changed.sum() > 0
    shutil.rmtree(Path(python).parents[1])


def test_qgis_process(qgis, data):
    program = shutil.which("qgis_process.bin") or "qgis_process"  # Debian's wrapper is broken
    answer = qgis.start(
        program,
        "--json",
        "run",
        "gis_mrf:robustness",
        "--",
        f"INPUT={here('units.gpkg')}",
        "FIRST=truth",
        "SECOND=people",
        "GROUP=region",
    )
    expected = gis_mrf.robustness(data, first="truth", second="people", group="region")
    assert json.loads(answer)["results"]["IRS"] == pytest.approx(expected.irs)
