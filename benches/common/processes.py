"""Runs functions in other processes, which keep their state from one call to the next."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any


class Process:
    """A fresh interpreter, which shares no memory with this one."""

    def __init__(self, executor: ProcessPoolExecutor) -> None:
        self.start = executor.submit

    def __call__(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        return self.start(function, *arguments, **options).result()


@contextmanager
def processes(count: int, site: Path | None = None) -> Iterator[list[Process]]:
    """They import what `pip install --target` has put in `site`, before anything else."""
    spawn = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        each = [Process(stack.enter_context(ProcessPoolExecutor(1, spawn))) for _ in range(count)]
        if site:
            # A process starts at its first call, with the path that this one has then.
            sys.path.insert(0, str(site))
            for process in each:
                process(os.getpid)
            sys.path.remove(str(site))
        yield each
