"""MkDocs hooks that make a self-contained manual from pages written to be read in the repository.

A linked file outside docs/ becomes a page under project/, and a notebook becomes a page too.
"""

import json
import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PROJECT = DOCS / "project"  # exists only in the built manual
# Code is matched first, so that what looks like a link inside it stays as it is.
LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?![a-z]+:|#)([^)#\s]+)", re.DOTALL | re.MULTILINE)
# mkdocstrings' directives are comments in the plain page, where they would mean nothing.
DIRECTIVES = re.compile(r"<!--\s*(:::.*?)\s*-->", re.DOTALL)


def page_of(source: Path) -> Path:
    """Return where a file of the repository appears in the manual, as a path under docs/."""
    if source.is_relative_to(DOCS):
        return source.with_suffix(".md") if source.suffix == ".ipynb" else source
    page = PROJECT / source.relative_to(ROOT)
    return page if page.suffix == ".md" else page.with_name(f"{page.name}.md")


def uri(page: Path) -> str:
    return page.relative_to(DOCS).as_posix()


def relinked(source: Path, markdown: str, linked: list[Path]) -> str:
    """Point the links at the manual's pages, and add their targets to `linked`."""

    def replace(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        target = (source.parent / match[1]).resolve()
        if not (target.is_file() and target.is_relative_to(ROOT)):
            return match[0]  # MkDocs reports the broken link
        linked.append(target)
        return "](" + Path(os.path.relpath(page_of(target), page_of(source).parent)).as_posix()

    return LINK.sub(replace, markdown)


def listing(source: Path) -> str:
    language = source.suffix[1:] if source.suffix in (".py", ".toml", ".yml", ".yaml") else "text"
    return (
        "---\nsearch: {exclude: true}\nhide: [toc]\n---\n"
        f"# `{source.name}`\n\nThis is the file `{source.relative_to(ROOT).as_posix()}`.\n\n"
        f"````{language}\n{source.read_text(encoding='utf-8').rstrip()}\n````\n"
    )


def notebook_page(source: Path, files: Files, config: MkDocsConfig) -> str:
    """Return a notebook's cells and saved outputs as Markdown, and add its plots to `files`."""
    markdown, resources = MarkdownExporter().from_filename(str(source))
    for name, picture in resources["outputs"].items():
        files.append(File.generated(config, uri(source.with_name(name)), content=picture))
    title, _, body = markdown.partition("\n")
    link = f"<a href='{source.name}' download>Download this notebook</a>"
    return f"{title}\n\n{link} to run it yourself.\n{body}"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    waiting = [DOCS / file.src_uri for file in files.documentation_pages()]
    done = set()
    while waiting:
        source = waiting.pop()
        if source in done:
            continue
        done.add(source)
        if source.suffix == ".md":
            markdown = relinked(source, source.read_text(encoding="utf-8"), waiting)
            markdown = DIRECTIVES.sub(r"\1", markdown)
        elif source.suffix == ".ipynb":
            markdown = relinked(source, notebook_page(source, files, config), waiting)
        elif source.is_relative_to(DOCS):
            continue
        else:
            markdown = listing(source)
        if page := files.get_file_from_path(uri(page_of(source))):
            page.content_string = markdown
        else:
            files.append(File.generated(config, uri(page_of(source)), content=markdown))
    return files


def on_post_build(config: MkDocsConfig) -> None:
    """Embed the search worker's code, which a browser refuses to load from a file:// address."""
    assets = Path(config.site_dir) / "assets"
    (worker,) = assets.glob("javascripts/workers/search.*.min.js")
    script = assets / "instead-of-iframe-worker.js"
    template = (DOCS / "assets" / script.name).read_text(encoding="utf-8")
    code = json.dumps(worker.read_text(encoding="utf-8"))
    script.write_text(template.replace("SEARCH_WORKER_CODE", code), encoding="utf-8")
