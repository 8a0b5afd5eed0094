"""The book's chapters: which there are, what code they hold, and where their outputs are kept."""

import hashlib
import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import yaml
from nbformat import NotebookNode

PACKAGE = "cdma_core"
# The only cell tags that change how a chapter runs.
_EXECUTION_TAGS = {"parameters", "raises-exception"}


class BuildError(Exception):
    """A fault in the book's sources, worded for the person who has to mend it."""


@dataclass(frozen=True)
class Chapter:
    """A MyST notebook. `name` is its path from the top folder, without the suffix."""

    root: Path
    name: str

    @property
    def source(self) -> Path:
        return self.root / f"{self.name}.md"

    @property
    def executed(self) -> Path:
        return executed_path(self.root, self.name)

    @cached_property
    def code(self) -> NotebookNode:
        """The chapter without its prose, so that editing the prose changes nothing here."""
        try:
            notebook = jupytext.reads(self.source.read_text("utf-8-sig"), fmt="md:myst")
        except Exception as error:
            raise BuildError(f"{self.name}.md is not a valid MyST notebook: {error}") from error
        cells = [
            nbformat.v4.new_code_cell(
                cell.source,
                id=f"cell-{position}",
                metadata={"tags": sorted(_EXECUTION_TAGS & set(cell.metadata.get("tags", [])))},
            )
            for position, cell in enumerate(code_cells(notebook), start=1)
        ]
        return nbformat.v4.new_notebook(cells=cells)

    def fingerprint(self, environment: str) -> str:
        """Changes exactly when the chapter has to run again."""
        content = [environment, [(cell.source, cell.metadata.tags) for cell in self.code.cells]]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def executed_path(root: Path, name: str) -> Path:
    """Where the finished run of the page `name` is kept."""
    return root / "_build" / "executed" / f"{name}.ipynb"


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def is_notebook(text: str) -> bool:
    """Whether a Markdown page's front matter declares it a MyST notebook."""
    head, closed, _ = text.removeprefix("---").partition("\n---")
    return text.startswith("---") and bool(closed) and "format_name: myst" in head


def in_contents(root: Path) -> list[Chapter]:
    """The notebooks that `_toc.yml` lists, in its order."""
    try:
        contents = yaml.safe_load((root / "_toc.yml").read_text("utf-8-sig"))
    except (OSError, yaml.YAMLError) as error:
        raise BuildError(f"_toc.yml cannot be read: {error}") from error
    found = []
    for name in _pages(root, contents):
        chapter = Chapter(root, name.removesuffix(".md"))
        try:
            text = chapter.source.read_text("utf-8-sig")
        except (OSError, UnicodeError) as error:
            raise BuildError(f"_toc.yml lists {name}, which cannot be read: {error}") from error
        if is_notebook(text):
            found.append(chapter)
    return found


def environment_fingerprint(root: Path, *settings: str) -> str:
    """What every chapter depends on: the package, its data, and the installed libraries."""
    libraries = sorted({f"{d.name} {d.version}" for d in metadata.distributions()})
    digest = hashlib.sha256(repr([sys.version, libraries, settings]).encode())
    for path in sorted((root / PACKAGE).rglob("*")):
        inside = path.relative_to(root)
        scratch = any(part.startswith((".", "__pycache__")) for part in inside.parts)
        if path.is_file() and not scratch and not path.name.endswith("~"):
            digest.update(inside.as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def _pages(root: Path, node: Any) -> Iterator[str]:
    if isinstance(node, list):
        for child in node:
            yield from _pages(root, child)
    elif isinstance(node, dict):
        for key, value in node.items():
            if key in ("root", "file"):
                yield value
            elif key == "glob":
                for path in sorted(root.glob(f"{value}.md")):
                    yield path.relative_to(root).as_posix()
            else:
                yield from _pages(root, value)
