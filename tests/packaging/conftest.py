import os
import subprocess
import sys

import pytest

from mosaik_pumpstore.requirements import RANGES

HIDING = """
import sys
class Hiding:
    def find_spec(name, *_):
        if name in HIDDEN:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
sys.meta_path.insert(0, Hiding)
"""


@pytest.fixture
def python(tmp_path):
    """Run Python where only the core, mosaik and the packages in `beside` can be imported.

    So these tests pass in the whole product's environment too; .ci/core runs them in a real core.
    """

    def run(*arguments, beside=()):
        hidden = [name.replace("-", "_") for name in RANGES.keys() - {"mosaik", "scipy", *beside}]
        hiding = f"HIDDEN = {hidden}{HIDING}"
        (tmp_path / "sitecustomize.py").write_text(hiding, encoding="utf-8")
        path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
            timeout=300,
        )

    return run
