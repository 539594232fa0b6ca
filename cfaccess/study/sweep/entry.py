"""The first code that a Dask worker runs. It travels as source text, and needs only the standard library.

A pickled function would not do. On another Python, or without cfaccess, it kills the worker before it can say why.
"""

import pickle
import sys
from typing import Any


def enter(python: str, task: bytes, contents: list[bytes]) -> dict[str, Any]:
    """Return the outcome of a pickled task, or under `unfit` why this worker can do none."""
    if (own := "{}.{}".format(*sys.version_info)) != python:
        return {"unfit": other_python(own, python)}
    try:
        from cfaccess.study.sweep.worker import execute

        loaded = pickle.loads(task)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        return {
            "unfit": f"A Dask worker cannot import cfaccess ({cause}). Install the same cfaccess on every node."
        }
    return execute(loaded, *contents)


def other_python(theirs: str, ours: str) -> str:
    """Return the refusal of a worker that has another version of Python."""
    return (
        f"A Dask worker has Python {theirs}, and this is Python {ours}. Code cannot travel between versions. "
        f"Start the workers with Python {ours}."
    )
