"""Bring into the site what the pages link to outside docs/, so that their links work in both.

The README becomes the home page. Any other file or folder goes under repository/: a notebook as it
is, to be downloaded, and the rest as pages. A link to nothing is left for MkDocs to report.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
README = ROOT / "README.md"
CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|(?<=\]\()(?!\w+:)(?P<target>[^)#\s]+)", re.DOTALL)
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml"}
LISTED = {*LANGUAGES, ".ipynb", ".md"}


def address(path: Path) -> str:
    """Where a file or a folder of the repository lies in the site."""
    if path == README:
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    parts = [part.lstrip(".") for part in path.relative_to(ROOT).parts]
    suffix = "" if path.suffix in (".md", ".ipynb") else ".md"
    return posixpath.join("repository", *parts) + suffix


def markdown_of(path: Path) -> str:
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    title = f"---\nsearch:\n  exclude: true\n---\n# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_file():
        code = path.read_text(encoding="utf-8")
        return f"{title}````{LANGUAGES.get(path.suffix, 'text')}\n{code}````\n"
    inside = [one for one in sorted(path.iterdir()) if not one.name.startswith(("_", "."))]
    names = [one.name for one in inside if one.suffix in LISTED or not one.suffix]
    return title + "".join(f"- [`{name}`]({name})\n" for name in names)


def relinked(path: Path, linked: list[Path]) -> str:
    """A page's text with its links as the site needs them. Their targets are added to `linked`."""
    folder = path if path.is_dir() else path.parent

    def in_site(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        target = (folder / match["target"]).resolve()
        if not (target.exists() and target.is_relative_to(ROOT)):
            return match[0]
        linked.append(target)
        return posixpath.relpath(address(target), posixpath.dirname(address(path)) or ".")

    return CODE_OR_LINK.sub(in_site, markdown_of(path))


def on_files(files: Files, config: MkDocsConfig) -> Files:
    linked = [README]
    for page in files.documentation_pages():
        page.content_string = relinked(DOCS / page.src_uri, linked)
    while linked:
        path = linked.pop()
        if path.is_relative_to(DOCS) or files.get_file_from_path(address(path)):
            continue
        content = path.read_bytes() if path.suffix == ".ipynb" else relinked(path, linked)
        files.append(File.generated(config, address(path), content=content))
    return files
