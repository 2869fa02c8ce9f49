"""The notebook and the manual's Python run."""

import re

import nbclient
import nbformat
import pytest


def test_the_notebook_runs_and_draws(sample):
    folder = sample.parents[1] / "examples"
    notebook = nbformat.read(folder / "notebook.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_blocks_run(sample, monkeypatch, page):
    monkeypatch.chdir(sample.parents[1])
    blocks, names = re.findall(r"```python\n(.*?)```", (sample.parents[1] / page).read_text(), re.DOTALL), {}
    for block in blocks:
        exec(block, names)  # noqa: S102
    assert len(names["engine"].recommend(1)) == 10
