"""The HTML report of a run, a sweep or a comparison, with its replay."""
