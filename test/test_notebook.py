"""The example notebook runs in a real kernel, and shows what its text says."""

import os

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from support.helpers import PATIENCE, ROOT

NOTEBOOK = ROOT / "examples" / "paper.ipynb"
# What the paper says of its figures.
CLAIMS = """
assert len(levels) == 13 and min(levels.values()) > 0
for name, scenario in panels.items():
    graph, rigid = scenario.graph, name in ("a2", "b3", "c2", "d3", "e3")
    rank = np.linalg.matrix_rank(bpe.bearing_laplacian(graph, scenario.points).toarray())
    assert (rank == scenario.points.size - scenario.dimension - 1) == rigid, name
    assert (graph.m == graph.n - 1) == name.endswith("1"), name
assert all(run.shape_error[-1] < 0.02 * run.shape_error[0] for run in [tree, *runs.values()])
# Each of the cube's agents has three terms, each under 0.1 m, at kp = 1.
for run, saturated in zip(runs.values(), (False, True)):
    speeds = np.linalg.norm(np.diff(run.positions - run.desired, axis=0), axis=2) / 0.02
    assert (speeds.max() < 0.3) == saturated
assert len(table) == 24 and table["steady_error"].notna().all()
"""


def test_the_notebook_is_kept_without_outputs():
    cells = nbformat.read(NOTEBOOK, as_version=4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.long
def test_the_notebook_draws_the_papers_figures_and_changes_the_law(monkeypatch):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", os.path.abspath("ipython"))
    # This interpreter, whatever kernels the user has. Sockets in files cannot clash over a port.
    kernel = AsyncKernelManager(transport="ipc" if os.name == "posix" else "tcp")
    kernel.kernel_spec_manager.kernel_dirs = []
    client = NotebookClient(notebook, kernel, timeout=PATIENCE, startup_timeout=PATIENCE)
    client.execute(cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 5
