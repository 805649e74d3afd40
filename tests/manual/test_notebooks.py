import nbclient
import nbformat
import pytest

from support.processes import ROOT


@pytest.mark.parametrize("name", ["concrete", "openfhe", "tenseal", "zippir"])
def test_a_notebook_is_committed_with_its_plot_and_runs(name, tmp_path):
    notebook = nbformat.read(ROOT / "examples" / f"{name}.ipynb", 4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
