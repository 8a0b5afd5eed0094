"""The cold build, in a copy of the sources, against a tuned loop over the 2002 tables' pricing."""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from book._tools import contents
from book._tools.parameters import Parameters
from cdma_core import units
from cdma_core.lab import papers
from cdma_core.packet import multiclass
from tests.benchmarks.multiclass import cell, draw, looped_pricing
from tests.benchmarks.timing import target

ROOT = Path(__file__).parents[2]


def build(root, **variables):
    """Seconds by the clock, and how many chapters were executed."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "book._tools"]
    output = subprocess.check_output(command, cwd=root, env=os.environ | variables, text=True)
    return time.perf_counter() - start, int(re.search(r"(\d+) of \d+ chapters", output)[1])


def results(root):
    """Every output of every chapter: text, tables, glued values and pictures."""
    notebooks = (root / "_build/executed").rglob("*.ipynb")
    return {
        path.relative_to(root): [
            output["data"] if "data" in output else "".join(output["text"])
            for cell in json.loads(path.read_bytes())["cells"]
            for output in joined_streams(cell["outputs"])
        ]
        for path in notebooks
        if len(path.suffixes) == 1
    }


def joined_streams(outputs):
    """Printed text reaches a notebook in pieces whose ends depend on timing."""
    text = "".join("".join(output["text"]) for output in outputs if "text" in output)
    return [{"text": text}, *(output for output in outputs if "data" in output)]


def survives(root, seed):
    """Whether the book builds, with every claim enforced, when each chapter has this seed."""
    for chapter in contents.chapters(root):
        if "seed" in (declared := Parameters(chapter)).defaults:
            chapter.source.write_text(declared.text_with({"seed": seed}), encoding="utf-8")
    try:
        build(root, CDMA_CLAIMS="strict")
    except subprocess.CalledProcessError:
        return False
    return True


def loop():
    """Seconds for the fifteen cells of the row "Partial", drop by drop."""
    seconds = 0
    for name in "table-2", "table-3", "table-4":
        table = papers.load("lee2002").items[name]
        environment = draw(table.drops)
        for value in table.columns:
            setting = table.setting | {table.column_name: value}
            radio = setting["a"], float(units.from_db(setting["b (dB)"])), setting["N"]
            start = time.perf_counter()
            totals = looped_pricing(environment, *radio)
            seconds += time.perf_counter() - start
            ours = multiclass.pricing(cell(environment, *radio)).total
            np.testing.assert_allclose(totals, ours, rtol=1e-7)
    return seconds


def run():
    with tempfile.TemporaryDirectory() as folder:
        root, unwanted = Path(folder), shutil.ignore_patterns("experiments")
        for name in "book", "cdma_core":
            shutil.copytree(ROOT / name, root / name, ignore=unwanted)
        for name in "_config.yml", "_toc.yml", "requirements.txt":
            shutil.copy(ROOT / name, root)
        (cold, _), first = build(root), results(root)
        with (root / "book/multiclass/tables.md").open("a", encoding="utf-8") as chapter:
            chapter.write("\nOne more sentence.\n")
        warm, executed = build(root)
        shutil.rmtree(root / "_build")
        (again, _), second = build(root), results(root)
        peer, failed = loop(), [seed for seed in (1, 2) if not survives(root, seed)]
    # The largest of all the processes that have ended, the kernels included.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6
    differing = [str(name) for name in first if first[name] != second[name]]
    figures = f"{cold:.0f} s and {again:.0f} s, against {peer:.0f} s"
    return [
        *target("a cold build is quicker than the loop", max(cold, again) < peer, figures),
        *target("no process needs 1 GB", peak < 1000, f"{peak:.0f} MB"),
        *target("a prose edit executes nothing", executed == 0, f"rebuilt in {warm:.0f} s"),
        *target("two cold builds agree", not differing, differing or f"{len(first)} chapters"),
        *target("every verdict survives the seeds 1 and 2", not failed, failed or "both"),
    ]
