import re
import shlex
import shutil
from pathlib import Path

import pytest

from docs import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith("gis-mrf ")]


def test_the_reference_is_current():
    for name, page in reference.PAGES.items():
        assert (ROOT / "docs" / name).read_text("utf-8") == page(), "run.py generate"


@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p) or blocks(p, "python")], ids=lambda p: p.name
)
def test_the_examples_run(page, cli, samples):
    shutil.copytree(samples, "sample_data")
    for command in commands(page):
        status, out, err = cli.run(*command)
        assert status == 0 and out, err
    exec("".join(blocks(page, "python")), {})


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#\s]+)", page.read_text("utf-8"))
    ]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []
