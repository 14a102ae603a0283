from pathlib import Path

import pytest

NOTEBOOK = Path(__file__).parents[2] / "docs/tutorials/explore.ipynb"


def shown(notebook):
    """Each output's text, or its media types. Plots may differ by a pixel between platforms."""
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", [])]
    return [each.get("text") or sorted(each.data) for each in outputs]


@pytest.mark.slow
def test_the_notebook_gives_its_saved_outputs_in_a_real_kernel(tmp_path):
    # Only the extra `docs` has these, and other environments collect this file too.
    import nbclient
    import nbformat

    notebook = nbformat.read(NOTEBOOK, as_version=4)
    saved = shown(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    # A slow machine announces this cache on Matplotlib's first import.
    fresh = [each for each in shown(notebook) if "font cache" not in each]
    assert fresh == saved, "run make docs"
    assert sum("image/png" in each for each in saved) == 4
