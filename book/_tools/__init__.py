"""The book's build: convert each chapter, execute it once, and render the site.

Run `python -m book._tools` from the top folder, or `make book`.
"""
