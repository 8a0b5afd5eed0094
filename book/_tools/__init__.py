"""The book's tools. Run `python -m book._tools --help` from the top folder, or use make.

- `build`: `contents` lists the `chapters`; `execute` and `kernel` run them; `reports` gathers the
  claims; `render`, `extension` and `typography` make the site;
  `outputs` joins prose and results.
- `plain`, `labels`, `citations`, `launch`: a chapter as a notebook that stands alone.
- `fork`, `lab`: a reader's own copy. `runs`, `settings`, `parameters`: a run with other values.
"""
