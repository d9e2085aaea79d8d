"""Waiting for the library, with progress and Ctrl-C."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from ._native import Job

PAUSE_MILLISECONDS = 100


class Progress(NamedTuple):
    """What a function that is given as `progress` is called with, on the caller's thread."""

    text: str
    share: float | None
    """Of the stage that `text` names, from 0 to 1. None if its end is not known."""


Watcher = bool | Callable[[Progress], object] | None


class _Line:
    """Progress on standard error, each line over the last."""

    def __init__(self) -> None:
        self.shown = ""

    def __call__(self, progress: Progress) -> None:
        print(f"\r{progress.text:{len(self.shown)}}", end="", file=sys.stderr, flush=True)
        self.shown = progress.text

    def clear(self) -> None:
        if self.shown:
            print(f"\r{'':{len(self.shown)}}\r", end="", file=sys.stderr, flush=True)


def _is_watched() -> bool:
    """Whether a person sees standard error: in a terminal, or in Jupyter."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def wait(job: Job, progress: Watcher = False, *, keeps_partial: bool = False) -> Any:
    """The job's result. Ctrl-C cancels it. With `keeps_partial`, the first one still gives what it has found."""
    line, told = _Line(), Progress("", None)
    tell = progress if callable(progress) else line if (_is_watched() if progress is None else progress) else None
    try:
        while True:
            try:
                result, latest = job.wait(PAUSE_MILLISECONDS), Progress(*job.progress())
                if tell and latest != told and (result is None or tell is not line):
                    tell(told := latest)
                if result is not None:
                    return result
            except KeyboardInterrupt:
                job.cancel()
                if not keeps_partial:
                    raise
                keeps_partial = False
    finally:
        job.cancel()
        line.clear()
