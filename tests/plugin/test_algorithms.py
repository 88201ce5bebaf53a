"""The algorithms as scripts, models and qgis_process call them."""

import json
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import gis_mrf
from gis_mrf import Raster, read_raster, write_raster
from gis_mrf.tools import TOOLS
from gis_mrf.tools.framework.runner import run_tool
from tests.cases import CASES, here
from tests.lattice_regions import totals
from tests.synthetic import UTM, patches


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
    version, bare, absent = qgis(in_qgis, here("map.tif"), [qgis.python, here("python")])
    assert (
        f"plugin is version 9.9 ({description['interface']}), but its library is {gis_mrf.__version__}"
        in version
    )
    assert "not fully installed" in bare and "Cannot start" in absent


def test_a_filled_map_can_replace_its_input_and_its_uncertainty_cannot(qgis, data):
    def in_qgis(q, path):
        given = {"INPUT": path, "METHOD": "nearest"}
        refusal = q.failure("reconstruct", **given, OUTPUT="TEMPORARY_OUTPUT", ENTROPY=path)
        q.run("reconstruct", **given, OUTPUT=path)
        return refusal

    assert "would replace" in qgis(in_qgis, here("map.tif"))
    assert not gis_mrf.read_raster("map.tif").missing.any()


def test_qgis_process(qgis, data):
    beside = Path(qgis.python).with_name("qgis_process.bin")  # Debian's wrapper is broken
    program = beside if beside.exists() else "qgis_process"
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


def test_an_inputs_file_is_added_to_but_never_replaced(qgis, data):
    def in_qgis(q, units, other):
        layer, ranks = q.QgsVectorLayer(units, "mine"), {"FIRST": "truth", "SECOND": "people"}
        refusals = [
            q.failure("robustness_irs", INPUT=layer, **ranks, **{name: units})
            for name in ("OUTPUT", "JSON")
        ]
        layer.startEditing()
        layer.changeAttributeValue(9, layer.fields().indexOf("name"), "edited")
        place = f"ogr:dbname='{units}' table=\"moves\" (geom)"
        # QGIS 3.22 loses the rows of a layer that it adds to a GeoPackage that it has open.
        attempt = q.failure if q.Qgis.versionInt() < 32400 else q.run
        outcome = str(attempt("robustness_irs", INPUT=layer, **ranks, OUTPUT=place))
        q.run("robustness_irs", INPUT=layer, **ranks, OUTPUT=other)
        return refusals, outcome, layer.commitChanges()

    data.assign(fid=data.index * 3 + 9, big=2**60 + data.index).to_file("keyed.gpkg")
    refusals, outcome, saved = qgis(in_qgis, here("keyed.gpkg"), here("other.gpkg"))
    assert saved and all("the file of the input mine" in text for text in refusals)
    own = gpd.read_file("keyed.gpkg", layer="keyed", fid_as_index=True)
    assert own.name[9] == "edited" and list(own.index) == list(data.index * 3 + 9)
    results = [gpd.read_file("other.gpkg", fid_as_index=True)]
    if "Only 0 of 108 features reached" not in outcome:
        results.append(gpd.read_file("keyed.gpkg", layer="moves", fid_as_index=True))
    for result in results:
        pd.testing.assert_frame_equal(result[["name", "big"]], own[["name", "big"]])
