"""Build `_build/html`. That folder exists only while the latest build is a complete one."""

import argparse
import os
import shutil
import signal
import sys
import time
from pathlib import Path

from book._tools import chapters, execute, render, reports
from book._tools.chapters import BuildError


def build(root: Path, jobs: int) -> None:
    """Execute what changed, check the claims, and render."""
    site = root / "_build" / "html"
    if site.exists():  # renamed first, so that half a site is never left under that name
        shutil.rmtree(site.with_name("discarded"), ignore_errors=True)
        shutil.rmtree(site.rename(site.with_name("discarded")))
    book = chapters.in_contents(root)
    execute.update(root, book, jobs)
    scorecard = reports.write_pages(root, book)
    draft = render.site(root)
    reports.write_scorecard(draft, scorecard)
    draft.rename(site)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m book._tools", description=__doc__)
    parser.add_argument("--jobs", type=int, default=_cores(), help="chapters to run at once")
    jobs = parser.parse_args().jobs
    if jobs < 1:
        parser.error("--jobs must be at least 1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    started = time.monotonic()
    try:
        build(Path.cwd(), jobs)
    except BuildError as error:
        print(f"\nThe build failed.\n{error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nThe build was interrupted. Finished chapters are kept.", file=sys.stderr)
        return 130
    print(f"Built _build/html/index.html in {time.monotonic() - started:.0f} s")
    return 0


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


if __name__ == "__main__":
    sys.exit(main())
