"""The notebooks run from top to bottom: on simulated data, or on the recordings in JAXSLEEP_DATA."""

import os
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_the_notebooks_are_found():
    assert NOTEBOOKS


@each_notebook
def test_no_output_is_stored(path):
    assert not outputs_of(nbformat.read(path, as_version=4))


@each_notebook
def test_runs_and_draws_without_a_warning_or_a_file_left(path, tmp_path, monkeypatch):
    folder = tmp_path / "working"
    folder.mkdir()
    if data := os.environ.get("JAXSLEEP_DATA"):
        monkeypatch.setenv("JAXSLEEP_DATA", str(Path(data).absolute()))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    # Compiling is most of the cost of these small inputs.
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")

    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook, timeout=300, startup_timeout=120, resources={"metadata": {"path": folder}}
    )
    # With no installed kernel in sight, "python3" is this interpreter.
    client.create_kernel_manager().kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
    client.execute(cleanup_kc=True)

    outputs = outputs_of(notebook)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if "Warning:" in output.get("text", "")]
    assert not list(folder.iterdir())
