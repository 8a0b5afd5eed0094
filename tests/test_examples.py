"""The examples in the docstrings, which the API reference shows."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LISTED = re.findall(r"automodule:: (\S+)", (ROOT / "book/reference/api.md").read_text("utf-8"))
WITH_EXAMPLES = [name for name in LISTED if not re.search(r"errors|lab\.(?!montecarlo)", name)]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_a_module_has_an_example_that_runs(name):
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted
    assert not outcome.failed
