"""Run ruff on the code of every chapter, which it cannot find by itself inside Markdown."""

import subprocess
import sys
from pathlib import Path

import nbformat

from book._tools import chapters


def main() -> int:
    failures = 0
    for chapter in chapters.in_contents(Path.cwd()):
        command = [sys.executable, "-m", "ruff", "check", "--quiet", "--no-cache"]
        command += ["--stdin-filename", f"{chapter.name}.ipynb"]
        code = nbformat.writes(chapter.code).encode()
        failures += subprocess.run(command, input=code).returncode != 0
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main())
