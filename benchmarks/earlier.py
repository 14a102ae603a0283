"""The package as it was at an earlier commit, to be timed in the same run."""

import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).absolute().parent.parent


def unpacked(commit: str, folder: Path) -> Path:
    """Return a new sub-folder that PYTHONPATH can point to."""
    archive, root = folder / "earlier.tar", folder / "earlier"
    subprocess.run(["git", "archive", f"--output={archive}", commit], cwd=ROOT, check=True)
    with tarfile.open(archive) as packed:
        packed.extractall(root, filter="data")
    return root
