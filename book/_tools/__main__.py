"""Build the book, or fork, run or open one of its chapters. With no command, build."""

import argparse
import io
import os
import signal
import sys
import time
from pathlib import Path

from book._tools import build, contents, fork, lab, runs, settings
from book._tools.chapters import BuildError


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m book._tools", description=__doc__)
    parser.add_argument("--jobs", type=int, default=_cores(), help="chapters to run at once")
    commands = parser.add_subparsers(dest="command")
    copy = commands.add_parser("fork", help="copy a chapter into book/experiments")
    run = commands.add_parser("run", help="run a chapter with other parameters, into runs/")
    edit = commands.add_parser("lab", help="open a chapter as a notebook in JupyterLab")
    for command in copy, run, edit:
        command.add_argument("chapter", help="its path, such as book/multiclass/demand.md")
    copy.add_argument("name", help="the fork's file name, without .md")
    run.add_argument("values", nargs="*", metavar="name=value", help="these override the file")
    run.add_argument("--params", default="", metavar="FILE", help="a YAML file of parameters")
    edit.add_argument("options", nargs=argparse.REMAINDER, help="passed on to JupyterLab")
    return parser


def _perform(options: argparse.Namespace, root: Path) -> int:
    if options.command is None:
        started = time.monotonic()
        build.build(root, options.jobs)
        print(f"Built _build/html/index.html in {time.monotonic() - started:.0f} s")
        return 0
    chapter = contents.find(root, options.chapter)
    if options.command == "lab":
        return lab.open_chapter(chapter, options.options)
    if options.command == "fork":
        path = fork.create(chapter, options.name).relative_to(root).as_posix()
        print(f"Wrote {path}. Edit it, or `make lab CHAPTER={path}`; then `make book`.")
        return 0
    given = settings.from_file(Path(options.params).expanduser()) if options.params else {}
    folder = runs.run(chapter, given | settings.from_words(" ".join(options.values)))
    print(f"Kept the run in {folder.relative_to(root).as_posix()}/; open index.html there.")
    return 0


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # the terminal may not know Greek
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    task = options.command or "build"
    try:
        return _perform(options, Path.cwd())
    except BuildError as error:
        print(f"\nThe {task} failed.\n{error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        kept = " Finished chapters are kept." if task == "build" else ""
        print(f"\nThe {task} was interrupted.{kept}", file=sys.stderr)
        return 130


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


if __name__ == "__main__":
    sys.exit(main())
