"""The public interface: nothing released goes, and all of it is typed and documented."""

import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import pytest

import gis_mrf
from docs import reference
from gis_mrf.tools import TOOLS
from gis_mrf.tools.framework.runner import run_tool
from tests import interface
from tests.cases import CASES, write_inputs

ROOT = Path(__file__).parents[1]


def check_record(now, recorded):
    assert [line for line in recorded if line not in now] == [], "this breaks users' programs"
    assert [line for line in now if line not in recorded] == [], "to record these: run.py generate"


def test_functions_and_tools_are_the_recorded_ones():
    now = [*interface.python_lines(), *interface.tool_lines()]
    check_record(now, interface.recorded(("python", "tool")))


@pytest.mark.parametrize("name", TOOLS)
def test_json_keys_are_the_recorded_ones(name, cli):
    write_inputs()
    values = run_tool(TOOLS[name], CASES[name]).values
    check_record(interface.json_keys(name, values), interface.recorded(f"json {name} "))


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda data, size=1, *, rng=None, extra=0: 0, False),
        (lambda data, size=1, extra=0, *, rng=None: 0, False),
        (lambda data, size=1: 0, True),
        (lambda data, size=2, *, rng=None: 0, True),
        (lambda data, *, size=1, rng=None: 0, True),
        (lambda data, extra=0, size=1, *, rng=None: 0, True),
        (lambda data, size=1, *, extra, rng=None: 0, True),
        (lambda values, size=1, *, rng=None: 0, True),
    ],
)
def test_the_record_allows_a_new_option_and_no_other_change(changed, breaks):
    def lines(function):
        return set(interface.call_lines("f", inspect.signature(function)))

    assert bool(lines(lambda data, size=1, *, rng=None: 0) - lines(changed)) == breaks


def docstring_faults(thing, signature):
    """What a public function or class leaves unsaid. One that users only receive has no signature."""
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text or text.startswith(f"{thing.__name__}("):  # dataclasses make one up
        return ["a docstring"]
    _, *parts = re.split(r"\n(\w+)\n-+\n", text)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    if signature is None:
        return (
            [] if issubclass(thing, BaseException) or "Attributes" in sections else ["Attributes"]
        )
    headings = re.findall(r"^(\w[\w, ]*?)(?: :.*)?$", sections.get("Parameters", ""), re.MULTILINE)
    described = {name.strip() for heading in headings for name in heading.split(",")}
    faults = sorted(described ^ set(signature.parameters))
    if inspect.isfunction(thing) and thing.__annotations__["return"] not in (None, "None"):
        faults += ["Returns"] * ("Returns" not in sections and not hasattr(thing, "__wrapped__"))
    return faults + ["an example"] * (">>> " not in sections.get("Examples", ""))


def test_public_docstrings_describe_every_argument_and_give_an_example():
    names = [(n, signature) for n, _, signature, _ in reference.public_names() if "." not in n]
    faults = {
        name: docstring_faults(getattr(gis_mrf, name), signature) for name, signature in names
    }
    assert len(faults) == len(gis_mrf.__all__)
    assert {name: missing for name, missing in faults.items() if missing} == {}


def test_a_thin_or_generated_docstring_is_found():
    def thin(data, size=1) -> int:
        """Counts.

        Parameters
        ----------
        data, gone
            The data.
        """

    generated = dataclasses.make_dataclass("Generated", ["size"])
    assert docstring_faults(thin, inspect.signature(thin)) == [
        "gone",
        "size",
        "Returns",
        "an example",
    ]
    assert generated.__doc__ and docstring_faults(generated, None) == ["a docstring"]


def test_mypy_follows_users_scripts_and_rejects_their_mistakes():
    """The scripts assert the types of results; a line to be rejected has a comment that ignores it."""
    scripts = sorted(map(str, (ROOT / "tests/user_scripts").glob("*.py")))
    options = ["--warn-unused-ignores", "--follow-imports=silent"]
    command = [sys.executable, "-m", "mypy", *options, *scripts]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert f"no issues found in {len(scripts)} source files" in done.stdout, done.stdout


def test_the_tools_offer_the_choices_of_the_library():
    """Every value of a `Literal` that the method takes is a choice of the tool's, and no other."""
    compared = set()
    for name, tool in TOOLS.items():
        hints = get_type_hints(getattr(gis_mrf, name)) if name in gis_mrf.__all__ else {}
        for parameter in tool.parameters:
            if parameter.choices and (words := literals(hints.get(parameter.name))):
                assert set(parameter.choices) == words, (name, parameter.name)
                compared.add(name)
    assert {"reconstruct", "krige", "disaggregate", "regress"} <= compared


def literals(hint):
    if get_origin(hint) is Literal:
        return set(get_args(hint))
    return {word for part in get_args(hint) for word in literals(part)}
