"""The Sphinx extension that shows each chapter's source with the outputs of its executed code."""

from pathlib import Path
from typing import Any

import nbformat
from myst_nb.core.read import read_myst_markdown_notebook
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.errors import SphinxError

from book._tools.chapters import code_cells, executed_path

_app: Sphinx


def read(text: str) -> NotebookNode:
    """MyST-NB's reader for `.md` files (see `nb_custom_formats` in `_config.yml`)."""
    env: Any = _app.env
    notebook = read_myst_markdown_notebook(
        text, config=env.myst_config, add_source_map=True, path=env.doc2path(env.docname)
    )
    cells = code_cells(notebook)
    if not cells:
        return notebook
    path = executed_path(Path(_app.srcdir), env.docname)
    executed = nbformat.read(path, as_version=4) if path.exists() else None
    if executed is None or [c.source.strip() for c in executed.cells] != [
        c.source.strip() for c in cells
    ]:
        raise SphinxError(
            f"{env.docname}.md has code that was not executed. Build with `make book`, and check "
            "that the page starts with the same front matter as the other chapters."
        )
    for cell, run in zip(cells, executed.cells, strict=True):
        cell.outputs, cell.execution_count = run.outputs, run.execution_count
    notebook.metadata["language_info"] = executed.metadata["language_info"]
    return notebook


def _drop_thebe(app: Sphinx, name: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Thebe is off, yet its script is added twice and throws on every page."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename}{script.attributes.get('body', '')}".lower()
    ]


def setup(app: Sphinx) -> dict[str, Any]:
    global _app
    _app = app
    app.connect("html-page-context", _drop_thebe, priority=900)
    return {"parallel_read_safe": True}
