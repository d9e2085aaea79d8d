"""Waiting for the library, with progress and Ctrl-C."""

import sys
from typing import Any

from ._native import Job

PAUSE_MILLISECONDS = 100


def _is_watched() -> bool:
    """Whether a person sees standard error: in a terminal, or in Jupyter."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def wait(job: Job, progress: bool | None = False, *, keeps_partial: bool = False) -> Any:
    """The job's result. Ctrl-C cancels it. With `keeps_partial`, the first one still gives what it has found."""
    shows, shown = _is_watched() if progress is None else progress, ""
    try:
        while True:
            try:
                if (result := job.wait(PAUSE_MILLISECONDS)) is not None:
                    return result
                if shows and (line := job.progress()) != shown:
                    print(f"\r{line:{len(shown)}}", end="", file=sys.stderr, flush=True)
                    shown = line
            except KeyboardInterrupt:
                job.cancel()
                if not keeps_partial:
                    raise
                keeps_partial = False
    finally:
        if shown:
            print(f"\r{'':{len(shown)}}\r", end="", file=sys.stderr, flush=True)
