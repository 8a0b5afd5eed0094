"""Execute one notebook with papermill: `python -m book._tools.kernel INPUT OUTPUT FOLDER`."""

import sys

import papermill
from papermill.exceptions import PapermillExecutionError

from book._tools.chapters import code_cells


def main(source: str, output: str, folder: str) -> str | None:
    """Run the notebook in `folder`. Returns what went wrong, if anything did."""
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


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
