"""The manual's examples run, page by page, and its links lead somewhere.

A block after ``<!-- not run -->`` is skipped, and one after ``<!-- file: NAME -->`` is saved.
"""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from ensemble.settings.site import load_site
from ensemble.settings.sweep import load_sweep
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
