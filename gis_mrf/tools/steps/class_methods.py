"""A method for classes, from its name and settings."""

from dataclasses import fields
from typing import Any

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.reconstruction.methods.catalogue import METHODS


def class_method(name: str, settings: dict[str, Any]) -> Any:
    """The settings that are not None must all be the method's own."""
    given = {key: value for key, value in settings.items() if value is not None}
    for key in given:
        owners = [other for other, kind in METHODS.items() if key in {f.name for f in fields(kind)}]
        if name not in owners:
            raise InputError(
                f"The setting {key.replace('_', ' ')} needs --method {' or '.join(owners)}; "
                f"the method is {name}."
            )
    return METHODS[name](**given) if given else name
