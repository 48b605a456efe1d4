"""The manual's examples run, page by page, and its links lead somewhere.

A block after ``<!-- not run -->`` is skipped, and one after ``<!-- file: NAME -->`` is saved.
"""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ensemble
from ensemble.cli import ensemble as command_line
from ensemble.models.catalog import built_in_models
from ensemble.observables.groups import built_in_groups
from ensemble.observables.variables import COORDINATES, COUNTS, VARIABLES
from ensemble.settings import sweep
from ensemble.settings.site import Site, load_site
from ensemble.settings.sweep import load_sweep
from ensemble.settings.until import Until
from tests.support import ROOT, cli, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*) -->\n+)?```(\w*)\n((?s:.*?))```")


@pytest.fixture(scope="module")
def quickstart(tmp_path_factory):
    run(ROOT / "jobs/quickstart.toml", path := tmp_path_factory.mktemp("docs") / "quickstart.zarr")
    return path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, quickstart):
    shutil.copytree(ROOT / "jobs", "jobs")
    shutil.copytree(quickstart, "quickstart.zarr")
    plt.switch_backend("agg")
    scope = {"__name__": "__main__"}
    for note, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if note.startswith("file: "):
            Path(name := note.removeprefix("file: ")).write_text(code, encoding="utf-8")
            if language == "toml":
                assert (load_site if "site" in name else load_sweep)(name)
        elif note != "not run" and language == "python":
            exec(compile(code, page.name, "exec"), scope)
        elif note != "not run" and language == "sh":
            for line in re.findall(r"^(?:\.venv/bin/)?ensemble (.*)", code, re.MULTILINE):
                cli(*shlex.split(line, comments=True))
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in (ROOT / "README.md").read_text(
        "utf-8"
    )


REFERENCE = (ROOT / "docs/reference.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ensemble.__all__)
def test_a_public_name_is_in_the_reference_and_has_a_full_docstring(name):
    public = getattr(ensemble, name)
    if inspect.isclass(public):
        assert f"| `{name}` |" in REFERENCE
        return
    arguments = inspect.signature(public).parameters.values()
    spelt = ", ".join("**" * (one.kind == one.VAR_KEYWORD) + one.name for one in arguments)
    assert f"| `{name}({spelt})` |" in REFERENCE
    assert all(part in public.__doc__ for part in ("Parameters\n", "Returns\n", ">>>"))


@pytest.mark.parametrize("name", command_line.commands)
def test_a_command_and_its_flags_are_in_the_reference(name):
    assert re.search(rf"^\| `{name}[ `]", REFERENCE, re.MULTILINE)
    for option in command_line.commands[name].params:
        if option.param_type_name == "option" and not option.hidden:
            for flag in option.opts + option.secondary_opts:
                assert re.search(rf"`{flag}`[^|]*\| [^|]*\b{name}\b", REFERENCE), flag


def test_every_key_variable_and_model_is_documented():
    tables = [sweep._File, sweep._Block, sweep._Range, Until, Site]
    names = [field.alias or key for table in tables for key, field in table.model_fields.items()]
    groups = built_in_groups()
    names += [*VARIABLES, *COUNTS, *COORDINATES, *groups]
    names += [variable.name for group in groups.values() for variable in group.variables]
    assert not [name for name in names if f"`{name}`" not in REFERENCE]
    headings = re.findall(r"^### (.*)", (ROOT / "docs/models.md").read_text("utf-8"), re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(headings))) == set(built_in_models())
    for name in built_in_models():
        assert re.search(r"(?s)[Pp]arameter.*start.*\(\d{4}\)", cli("models", name)), name
