"""Runs functions in other processes, which keep their state from one call to the next."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any


class Process:
    """A fresh interpreter, which shares no memory with this one."""

    def __init__(self, executor: ProcessPoolExecutor) -> None:
        self.start = executor.submit

    def __call__(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        return self.start(function, *arguments, **options).result()


@contextmanager
def processes(count: int) -> Iterator[list[Process]]:
    spawn = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        yield [Process(stack.enter_context(ProcessPoolExecutor(1, spawn))) for _ in range(count)]
