"""Build `_build/html`. That folder exists only while the latest build is a complete one."""

import shutil
from pathlib import Path

from book._tools import contents, execute, labels, launch, plain, render, reports


def build(root: Path, jobs: int) -> Path:
    """Execute what changed, check the claims, and render. Returns the site's folder."""
    site = root / "_build" / "html"
    if site.exists():  # renamed first, so that half a site is never left under that name
        shutil.rmtree(site.with_name("discarded"), ignore_errors=True)
        shutil.rmtree(site.rename(site.with_name("discarded")))
    book, repository = contents.chapters(root), launch.repository(root)
    execute.update(root, book, jobs)
    scorecard = reports.write_pages(root, book)
    draft = render.site(root)
    reports.write_scorecard(draft, scorecard)
    known = labels.targets(contents.pages(root))
    for chapter in book:
        plain.write(chapter, known, root, draft / launch.notebook(chapter.name))
    launch.write_hosting_files(draft, repository)
    return draft.rename(site)
