import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_a_broken_link_of_any_kind_fails_the_build(tmp_path):
    """The real settings and hooks, on a manual of two pages."""
    shutil.copytree(ROOT / "docs/assets", tmp_path / "docs/assets")
    (tmp_path / "scripts").mkdir()
    shutil.copy(ROOT / "scripts/site_hooks.py", tmp_path / "scripts")
    settings = (ROOT / "mkdocs.yml").read_text(encoding="utf-8").partition("\nnav:")[0]
    (tmp_path / "mkdocs.yml").write_text(settings, encoding="utf-8")
    (tmp_path / "README.md").write_text("# Read me\n[back](docs/index.md#nowhere)\n")
    (tmp_path / "script.py").write_text("print(1)\n")
    (tmp_path / "docs/index.md").write_text(
        "# Home\n[good](../script.py) [good](../README.md#read-me) `[code](code.md)`\n"
        "[a](lost.md) [b](../lost.py) [c](../README.md#lost) [d](#here) ![e](lost.svg)\n"
        "[f](../scripts)"
    )
    done = subprocess.run(
        [sys.executable, "-m", "mkdocs", "build"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode != 0
    assert set(re.findall(r"WARNING.*? link '(.*?)'", done.stderr)) == {
        *("lost.md", "../lost.py", "project/README.md#lost", "#here", "lost.svg", "../scripts"),
        "../index.md#nowhere",
    }


def test_the_citation_and_the_changelog_have_the_present_version():
    pyproject, citation, changelog = (
        (ROOT / name).read_text(encoding="utf-8")
        for name in ("pyproject.toml", "CITATION.cff", "CHANGELOG.md")
    )
    version = tomllib.loads(pyproject)["project"]["version"]
    assert f"\nversion: {version}\n" in citation
    assert f"\n## {version}\n" in changelog
