"""The manual's examples run, page by page, and its links lead somewhere.

A block after ``<!-- not run -->`` is skipped, and one after ``<!-- file: NAME -->`` is saved.
"""

import inspect
import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from PIL import Image

import ensemble
from ensemble.cli import ensemble as command_line
from ensemble.models.catalog import built_in_models
from ensemble.observables.groups import built_in_groups
from ensemble.observables.variables import COORDINATES, COUNTS, VARIABLES
from ensemble.settings import block, priors, sweep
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


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    text = readme.read_text(encoding="utf-8")
    assert not [page.name for page in pages if f"docs/{page.name}" not in text]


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


def row_of(start):
    return re.search(rf"^\| {start}.*", REFERENCE, re.MULTILINE)[0]


@pytest.mark.parametrize("name", command_line.commands)
def test_a_command_and_its_flags_are_in_the_reference(name):
    row = row_of(f"`{name}[ `]")
    for shared in re.findall(r"files|weights|times", row):
        row += row_of(rf"\[{shared}\]")
    params = command_line.commands[name].params
    options = [one for one in params if one.param_type_name == "option" and not one.hidden]
    flags = {flag for option in options for flag in option.opts + option.secondary_opts}
    assert set(re.findall(r"`(-[\w-]+)`", row)) == flags - {"--output"}
    assert all(option.help for option in options)


def test_every_key_and_variable_is_in_the_reference():
    tables = [sweep._File, block._Keys, block._Range, Until, Site]
    names = [field.alias or key for table in tables for key, field in table.model_fields.items()]
    names += [*block._OPTIONS, *priors._LAWS, *VARIABLES, *COUNTS, *COORDINATES]
    names += dir(ensemble.grow("ba", N=10, m=2, seed=1))
    for group, declared in built_in_groups().items():
        twins = [re.sub(r".*(_randomized)", r"NAME\1", one.name) for one in declared.variables]
        # A group that follows from two others has no name to be asked for.
        names += twins if "_randomized" in group else [group, *twins]
    assert not [name for name in names if f"`{name}`" not in REFERENCE]


def test_a_page_explains_the_names_for_which_the_reference_links_to_it():
    rows = re.findall(r"^\| \[[^]]*\]\(([^)#]*)[^|]*\| ([^[\n]*)", REFERENCE, re.MULTILINE)
    assert len(rows) > 15
    missing = []
    for page, names in rows:
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        for name in re.findall(r"`(?:NAME_)?([^`]+)`", names):
            if not re.search(rf"{name}\b", text):
                missing.append((page, name))
    assert not missing


def test_every_model_is_described_and_shown_with_its_source():
    page = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    headings = re.findall(r"^### (.*)", page, re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(headings))) == set(built_in_models())
    gallery = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    for name in built_in_models():
        described = " ".join(cli("models", name).split())
        assert re.search(r"[Pp]arameter.*start.*\(\d{4}\)", described), name
        source = re.search(rf"^\[`{name}`\].* (\w+, \d+) \(\d{{4}}\)", gallery, re.MULTILINE)
        assert source[1] in described
        assert f"(figures/models/{name}.png)" in gallery
        assert (ROOT / f"docs/figures/models/{name}.png").stat().st_size < 40_000


def test_the_script_of_the_gallery_draws_its_figures():
    script = runpy.run_path(ROOT / "analysis/model_gallery.py")
    assert set(script["EXAMPLES"]) == set(built_in_models())
    script["main"](["ba", "-o", "."])
    with Image.open("ba.png") as drawn, Image.open(ROOT / "docs/figures/models/ba.png") as kept:
        assert drawn.size == kept.size
