"""The real build, run on a small book in a folder whose name has a space."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FRONT = "---\njupytext:\n  text_representation:\n    format_name: myst\n---\n"
FILES = {
    "_toc.yml": "format: jb-book\nroot: book/index\nchapters:\n"
    "- file: book/toy/one\n- file: book/toy/two\n- file: book/reference/scorecard\n",
    "book/index.md": "# Toy\n",
    "book/toy/one.md": FRONT
    + """(toy-table)=
# One

```{code-cell} ipython3
:tags: [parameters]

size = 3
```

```{code-cell} ipython3
from cdma_core.lab import claims, page

claims.Claims("toy", "one", globals()).compare("table", {"half": size / 2})
page.glue(half=f"{size / 2:.2f}")
```

Half is {glue:text}`half`, or $n/2$.
""",
    "book/toy/two.md": FRONT + "# Two\n\nProse.\n\n```{code-cell} ipython3\nprint(6 * 7)\n```\n",
    "cdma_core/lab/papers/toy.toml": """title = "Toy"
part = "toy"
order = 1
chapters.one = { size = 3 }

[items.table]
title = "Table"
about = "Half of three"
chapter = "one"
verdict = "reproduced"
printed.half = ["1.5"]
""",
}


class Book:
    def __init__(self, root):
        self.root, self.site = root, root / "_build" / "html"

    def edit(self, name, old, new):
        path = self.root / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def start(self):
        env = {k: v for k, v in os.environ.items() if k != "CDMA_CLAIMS"}
        command = [sys.executable, "-m", "book._tools"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen(command, cwd=self.root, env=env, encoding="utf-8", **pipes)

    def build(self):
        process = self.start()
        self.output = process.communicate(timeout=300)[0]
        self.ran = re.findall(r"running +book/toy/(\w+)", self.output)
        assert self.site.exists() == (process.returncode == 0), self.output
        return process.returncode == 0

    def page(self, name):
        return (self.site / name).read_text("utf-8")

    def fails_twice(self, *words):
        for _ in range(2):
            assert not self.build()
            message = self.output.partition("The build failed")[2]
            assert all(word in message for word in words), self.output


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    root = tmp_path_factory.mktemp("built")
    ignore = shutil.ignore_patterns("__pycache__", "*.toml")
    for folder in "cdma_core", "book/_tools", "book/static":
        shutil.copytree(ROOT / folder, root / folder, ignore=ignore)
    for name in "_config.yml", "book/reference/references.bib", "book/reference/scorecard.md":
        (root / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, root / name)
    for name, text in FILES.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text)
    book = Book(root)
    assert book.build(), book.output
    return book


@pytest.fixture
def book(built, tmp_path):
    return Book(shutil.copytree(built.root, tmp_path / "my book"))


def test_a_cold_build(built):
    assert built.ran == ["one", "two"]
    assert ">1.50<" in built.page("book/toy/one.html")
    assert "42" in built.page("book/toy/two.html")
    assert "Half of three" in built.page("book/reference/scorecard.html")
    cell = {"label": "half", "printed": 1.5, "computed": 1.5, "tolerance": 0.05}
    entry = {"id": "toy/table", "verdict": "reproduced", "url": "book/toy/one.html#toy-table"}
    assert json.loads(built.page("scorecard.json")) == [entry | {"cells": [cell]}]


def test_pages_load_only_files_of_the_site(built):
    assert "tex-svg-full.js" in built.page("book/toy/one.html")
    for page in [*built.site.glob("*.html"), *built.site.glob("book/**/*.html")]:
        tags = r'<(?:script|link|img)\b[^>]*?(?:src|href)="([^"?#]+)'
        for target in re.findall(tags, page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page, target)


def test_only_what_changed_runs_again(book):
    book.edit("book/toy/two.md", "Prose.", "Better prose.")
    assert book.build()
    assert book.ran == []
    assert "Better prose." in book.page("book/toy/two.html")

    book.edit("book/toy/two.md", "6 * 7", "111 * 111")
    assert book.build()
    assert book.ran == ["two"]
    assert "12321" in book.page("book/toy/two.html")

    book.edit("cdma_core/units.py", "Decibels", "Bels")
    assert book.build()
    assert book.ran == ["one", "two"]


@pytest.mark.parametrize(
    ("code", "word"), [("1 / 0", "ZeroDivisionError"), ("raise SystemExit(0)", "stopped early")]
)
def test_a_failing_cell(book, code, word):
    book.edit("book/toy/two.md", "print(6 * 7)", code)
    book.fails_twice("book/toy/two.md", word)


@pytest.mark.parametrize("text", ["{ref}`nowhere`", "{prf:ref}`nowhere`", "{glue:text}`nowhere`"])
def test_a_broken_reference(book, text):
    book.edit("book/toy/two.md", "Prose.", text)
    book.fails_twice("book/toy/two", "nowhere")


def test_a_wrong_value(book):
    book.edit("cdma_core/lab/papers/toy.toml", '"1.5"', '"1.6"')
    book.fails_twice("book/toy/one.md", "toy/table: expected reproduced, got differs")


def test_a_missing_item(book):
    book.edit("book/toy/one.md", '.compare("table", {"half": size / 2})', "")
    book.fails_twice("book/toy/one.md", "toy/table has no outcomes")


def test_an_item_with_no_place_to_link_to(book):
    book.edit("book/toy/one.md", "(toy-table)=\n", "")
    assert not book.build()
    assert "toy/table needs the label toy-table" in book.output


def test_a_changed_parameter_sets_the_claims_aside(book):
    book.edit("book/toy/one.md", "size = 3", "size = 5")
    assert book.build()
    assert "do not apply here" in book.page("book/toy/one.html")
    assert json.loads(book.page("scorecard.json")) == []


def test_an_interrupted_build_leaves_nothing_finished(book):
    pause = "import os, time\nif not os.path.exists('begun'): os.mkdir('begun'); time.sleep(60)"
    book.edit("book/toy/two.md", "print(6 * 7)", pause)
    process, deadline = book.start(), time.monotonic() + 120
    while not (book.root / "book/toy/begun").exists() and time.monotonic() < deadline:
        time.sleep(0.1)
    process.send_signal(signal.SIGTERM)
    assert "interrupted" in process.communicate(timeout=60)[0]
    assert process.returncode != 0
    assert not book.site.exists()
    assert book.build()
    assert book.ran == ["two"]
