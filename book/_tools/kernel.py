"""Execute one notebook with papermill, in a process of its own."""

import os
import signal
import sys
from pathlib import Path

import papermill
from papermill.exceptions import PapermillExecutionError

from book._tools.chapters import code_cells


def run_notebook(
    source: Path, output: Path, folder: Path, log: Path, variables: dict[str, str]
) -> None:
    """Take over this process to run a notebook in `folder`. If that fails, `log` says why."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.environ.update(variables)
    with log.open("w", encoding="utf-8") as file:
        for stream in sys.stdout, sys.stderr:
            os.dup2(file.fileno(), stream.fileno())
        if problem := _problem(str(source), str(output), str(folder)):
            file.write(problem)
            sys.exit(1)


def _problem(source: str, output: str, folder: str) -> str | None:
    try:
        notebook = papermill.execute_notebook(
            source, output, cwd=folder, progress_bar=False, request_save_on_cell_execute=False
        )
    except PapermillExecutionError as error:
        return f"in code cell {error.exec_count}\n" + "\n".join(error.traceback)
    # Papermill takes `sys.exit()` or an interrupt in a cell for an early success.
    for position, cell in enumerate(code_cells(notebook), start=1):
        stopped = any(output.output_type == "error" for output in cell.outputs)
        unrun = cell.source.strip() and cell.execution_count is None
        if unrun or (stopped and "raises-exception" not in cell.metadata.tags):
            return f"the run stopped early, at code cell {position}"
    return None
