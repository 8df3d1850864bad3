"""The report: running a notebook on one file, and saving it as one page."""
