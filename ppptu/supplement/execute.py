"""Execute notebooks with papermill, side by side, in kernels of the running environment."""

import os
import re
import sys
import threading
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from tqdm import tqdm

from ppptu import errors
from ppptu._support import locations
from ppptu._support.threads import cores
from ppptu.errors import PpptuError

# The id and tag of the cell that holds a run's parameters.
INJECTED = "injected-parameters"
# A notebook on real data can hold gigabytes, and its own work is threaded.
_MAX_KERNELS = 4
_KERNEL_FLAGS = [
    "--IPKernelApp.log_level=ERROR",
    "--HistoryManager.hist_file=:memory:",
    # At its usual threshold, the garbage collector takes a third of the time of the imports.
    "--IPKernelApp.exec_lines=__import__('gc').set_threshold(50_000)",
]
# These change only the speed, and a user's own values win.
_KERNEL_VARIABLES = {
    # The kernels already fill the cores.
    "OPENBLAS_NUM_THREADS": "1",
    # glibc would hand each large array back to the system, and page the next one in afresh.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TOP_PAD_": str(2**26),
}
_START_S = 300
_HEADING = "# The parameters of this run, without its machine's paths\nfrom math import inf, nan\n"


def read(path: Path) -> NotebookNode:
    """Read a notebook, without its outputs."""
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    return notebook


def inject(notebook: NotebookNode, values: dict[str, Any]) -> NotebookNode:
    """Put `values` in a cell after the parameters cell, in place of any put there before."""
    tags = [cell.metadata.get("tags", []) for cell in notebook.cells]
    # Not by papermill, which has no tuples.
    lines = [f"{key} = {value!r}" for key, value in values.items()]
    after = next(n for n, names in enumerate(tags) if "parameters" in names) + 1
    if after == len(tags) or INJECTED not in tags[after]:
        notebook.nbformat_minor = max(notebook.nbformat_minor, 5)  # cells have ids from 4.5
        notebook.cells.insert(after, new_code_cell(id=INJECTED, metadata={"tags": [INJECTED]}))
        for number, cell in enumerate(notebook.cells):
            cell.setdefault("id", f"cell-{number}")
    notebook.cells[after].source = "\n".join([_HEADING, *lines])
    return notebook


def execute(
    notebooks: Mapping[str, NotebookNode], environment: Mapping[str, str]
) -> Generator[tuple[str, NotebookNode], None, None]:
    """Yield each notebook's name and executed copy as it finishes, showing progress on stderr.

    `environment` is added to the kernels' variables. Each notebook has a kernel of its own. The
    longest start first, so that no core idles at the end. The first failure stops the rest.
    """
    defaults = {name: os.environ.get(name, value) for name, value in _KERNEL_VARIABLES.items()}
    environment = {**defaults, **environment}
    kernels: list[KernelManager] = []
    stopping, workers = threading.Event(), min(cores(), _MAX_KERNELS)
    cells = sum(cell.cell_type == "code" for nb in notebooks.values() for cell in nb.cells)
    bar = tqdm(total=cells, unit="cell", disable=None, leave=False)

    class Kernel(KernelManager):
        def __init__(self, **options: Any) -> None:
            # With no folder to search, "python3" can only be this interpreter.
            options["client_class"] = "jupyter_client.asynchronous.AsyncKernelClient"
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
            self.kernel_spec.env.update(  # type: ignore[union-attr]
                {key: value.replace("$", "$$") for key, value in environment.items()}
            )
            kernels.append(self)

    def before_cell(**_: Any) -> None:
        if stopping.is_set():
            raise PpptuError("The run was stopped.")

    def run(name: str) -> NotebookNode:
        before_cell()
        kernel = Kernel(kernel_name="python3")
        # In the folder that JupyterLab and nbval use.
        folder = str(locations.project_dir() / "notebooks")
        kernel.start_kernel(cwd=folder, extra_arguments=_KERNEL_FLAGS)
        hooks = {"on_cell_start": before_cell, "on_cell_executed": lambda **_: bar.update()}
        executed = _run(name, notebooks[name], km=kernel, **hooks)
        kernel.shutdown_kernel(now=True)
        return executed

    with bar, ExitStack() as cleanup, ThreadPoolExecutor(workers) as pool:
        cleanup.callback(lambda: [k.shutdown_kernel(now=True) for k in kernels if k.has_kernel])
        try:
            names = {pool.submit(run, name): name for name in _longest_first(notebooks)}
            for count, future in enumerate(as_completed(names), 1):
                executed = future.result()
                seconds = executed.metadata.papermill.duration
                bar.write(f"[{count}/{len(names)}] {names[future]} ({seconds:.0f} s)", sys.stderr)
                yield names[future], _tidied(executed, notebooks[names[future]])
        finally:
            stopping.set()
            for kernel in kernels:
                # An interrupt would wait for compiled code to return. A kernel still starting
                # is left to stop at its first cell.
                process = getattr(kernel.provisioner, "process", None)
                if process and process.poll() is None:
                    with suppress(OSError):
                        process.terminate()


def _longest_first(notebooks: Mapping[str, NotebookNode]) -> list[str]:
    """Order notebooks by the `seconds` that their metadata expects them to take."""

    def seconds(name: str) -> float:
        return notebooks[name].metadata.get("ppptu", {}).get("seconds", 0)

    return sorted(notebooks, key=seconds, reverse=True)


def _run(name: str, notebook: NotebookNode, **client_options: Any) -> NotebookNode:
    try:
        executed = papermill.execute_notebook(
            notebook,
            None,
            kernel_name="python3",
            progress_bar=False,
            start_timeout=_START_S,
            record_timing=False,
            **client_options,
        )
    except papermill.PapermillExecutionError as error:
        kind = getattr(errors, error.ename, None)
        if isinstance(kind, type) and issubclass(kind, PpptuError):
            raise kind(f"{name}: {error.evalue}") from None
        # Numbered as in the committed notebook.
        ran = notebook.cells[: error.cell_index + 1]
        number = sum(cell.cell_type == "code" and cell.get("id") != INJECTED for cell in ran)
        failure = PpptuError(
            f"{name} failed in code cell {number} with {error.ename}: {error.evalue}\n"
            f"To look into it, run notebooks/{name}.ipynb in JupyterLab."
        )
        failure.add_note(re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback)))
        raise failure from None
    except DeadKernelError:
        raise PpptuError(
            f"{name}: its kernel died, which usually means too little memory. Run it alone, or "
            "with --quick."
        ) from None
    # papermill takes sys.exit() for success.
    if any(out.output_type == "error" for c in executed.cells for out in c.get("outputs", [])):
        raise PpptuError(f"{name} exited before its last cell. Remove the call to exit.")
    return executed


def _tidied(executed: NotebookNode, source: NotebookNode) -> NotebookNode:
    """Remove what differs between two runs, or between machines."""
    executed.metadata = nbformat.from_dict(
        {
            "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
            "language_info": {"name": "python"},
            "ppptu": source.metadata.get("ppptu", {}),
        }
    )
    for cell in executed.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = NotebookNode({"tags": tags} if tags else {})
        outputs: list[NotebookNode] = []
        for output in cell.get("outputs", []):
            # Where a stream is cut into messages depends on timing.
            if "name" in output and outputs and outputs[-1].get("name") == output.name:
                outputs[-1].text += output.text
            else:
                outputs.append(output)
        if outputs:
            cell.outputs = outputs
    return executed
