"""Reruns the notebooks, and stores their outputs without anything that names this machine."""

import tempfile
from pathlib import Path

import nbclient
import nbformat

for path in sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb")):
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        nbclient.NotebookClient(notebook, record_timing=False, resources=resources).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
    nbformat.write(notebook, path)
