"""Saving and loading fitted fields."""

import math
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.weights.neighbourhoods import Neighbourhood
from gis_mrf.fields.markov_field import MarkovField
from gis_mrf.fields.models.base import Model
from gis_mrf.fields.models.definitions import MODELS
from gis_mrf.io.locations import PathLike
from gis_mrf.io.model_files import read_document, write_document

_ARRAYS = ("sample", "box")


def write_model(path: PathLike, field: MarkovField, *, overwrite: bool = False) -> None:
    """Save a `MarkovField` as JSON, without its data.

    A neighbourhood is saved if it is a name or a rule. A graph is not, and a warning says so.

    Parameters
    ----------
    path : str or Path
        The file, whose name ends in .json.
    field : MarkovField
        Fitted, or made by hand.
    overwrite : bool
        Whether to replace a file that exists.

    Examples
    --------
    >>> import gis_mrf, pathlib, tempfile
    >>> field = gis_mrf.MarkovField(gis_mrf.Potts(), {"interaction": 0.8}, classes=[1, 2, 3])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "potts.json")
    ...     gis_mrf.write_model(path, field)
    ...     '"format": "gis-mrf-model"' in path.read_text()
    True
    """
    write_document(
        path,
        {
            "model": field.model.name,
            "options": asdict(field.model),
            "classes": field.classes,
            "neighbourhood": _stored_neighbourhood(field.neighbourhood),
            "edges": field.edges,
            "parameters": {name: float(value) for name, value in field.parameters.items()},
            "standard_errors": {
                n: None if math.isnan(x) else x for n, x in field.standard_errors.items()
            },
            "method": field.method,
            "log_likelihood": field.log_likelihood,
            "site_count": field.site_count,
            "details": {name: np.asarray(value).tolist() for name, value in field.details.items()},
        },
        overwrite=overwrite,
    )


def _stored_neighbourhood(neighbourhood: Any) -> Any:
    if neighbourhood is None or isinstance(neighbourhood, str):
        return neighbourhood
    if isinstance(getattr(neighbourhood, "kind", None), str):
        return {item.name: getattr(neighbourhood, item.name) for item in fields(neighbourhood)}
    warn("The graph is not saved with the model; give it again to simulate.")
    return "given"


def read_model(path: PathLike) -> MarkovField[Model]:
    """Load a field that `write_model` or ``gis-mrf fit --save`` wrote.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    MarkovField
        It has no data, so give its methods their sites or data.

    Examples
    --------
    >>> import gis_mrf, pathlib, tempfile
    >>> field = gis_mrf.MarkovField(gis_mrf.Potts(), {"interaction": 0.8}, classes=[1, 2, 3])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "potts.json")
    ...     gis_mrf.write_model(path, field)
    ...     read_model(path).parameters
    {'interaction': 0.8}
    """
    document = read_document(path)
    try:
        check_choice("model", document["model"], MODELS)
        neighbourhood = document["neighbourhood"]
        if isinstance(neighbourhood, dict):
            neighbourhood = Neighbourhood(**neighbourhood)
        errors = {
            n: math.nan if x is None else float(x) for n, x in document["standard_errors"].items()
        }
        details = {
            n: np.array(x, float, ndmin=2) if n in _ARRAYS else x
            for n, x in document["details"].items()
        }
        numbers = {name: document[name] for name in ("log_likelihood", "site_count")}
        for name, value in (numbers | details).items():
            if name not in _ARRAYS and (value is not None or name in details):
                check_number(repr(name), value)
        field = MarkovField(
            MODELS[document["model"]](**document["options"]),
            document["parameters"],
            classes=document["classes"],
            neighbourhood=neighbourhood,
            edges=document["edges"],
            standard_errors=errors,
            method=document["method"],
            details=details,
            **numbers,
        )
        field.summary()
    except InputError as error:
        raise InputError(f"{path} is not a valid model: {error}") from error
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{path} is not a valid model: an entry is missing or of the wrong type ({error!r})."
        ) from error
    return field
