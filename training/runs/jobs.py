"""Running independent jobs: in turn, on several cores, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from gem_env.base import check, digest

from ..console import Row, progress_bar
from .records import read_record, versions, write_record

Call = Callable[[], Any]
Finished = Generator[tuple[int, Any], None, None]


class Job(NamedTuple):
    """Work whose result is a row."""

    labels: Row  # Tells the job apart from all others of its run, and starts its row.
    call: Callable[[], Row]


class Workers:
    """Where jobs run. A job carries its inputs and returns its outputs, so no disk is shared."""

    def __init__(self, jobs: int = 1, scheduler: str | None = None) -> None:
        self.jobs = jobs if jobs == -1 else check.whole("--jobs", jobs, 1, 1024)
        self.scheduler = scheduler
        if scheduler is not None and jobs != 1:
            raise ValueError("give --jobs or --scheduler, not both")

    def run(self, label: str, calls: Sequence[Call], keep: Callable[[int, Any], None]) -> None:
        """Make the calls, and pass each one's index and result to `keep` as it finishes."""
        if not calls:
            return
        finished = self._on_cluster(calls) if self.scheduler else self._on_cores(calls)
        with progress_bar(label, len(calls)) as show, closing(finished):
            for done, (n, result) in enumerate(finished, 1):
                keep(n, result)
                show(done)

    def rows(self, label: str, jobs: Sequence[Job], folder: Path) -> list[Row]:
        """Return each job's row, running only those whose result is not yet in the folder."""
        paths = [folder / "jobs" / f"{digest(job.labels)}.json" for job in jobs]
        waiting = [n for n, path in enumerate(paths) if not path.exists()]

        def keep(n: int, row: Row) -> None:
            write_record(paths[waiting[n]], jobs[waiting[n]].labels | row, number=2)

        self.run(label, [jobs[n].call for n in waiting], keep)
        return [read_record(path) for path in paths]

    def _on_cores(self, calls: Sequence[Call]) -> Finished:
        if self.jobs == 1:
            yield from ((n, call()) for n, call in enumerate(calls))
            return
        from joblib import Parallel, delayed

        parallel = Parallel(self.jobs, return_as="generator_unordered", batch_size=1)
        yield from parallel(delayed(_on_core)(n, call, os.getpid()) for n, call in enumerate(calls))

    def _on_cluster(self, calls: Sequence[Call]) -> Finished:
        import distributed

        dask: Any = distributed
        try:
            client = dask.Client(self.scheduler, timeout=15)
        except (OSError, ValueError) as error:
            raise ValueError(f"no Dask scheduler answers at {self.scheduler}: {error}") from None
        with client:
            release = versions().get("gem-env")
            futures = [
                client.submit(partial(_on_worker, n, call, release), pure=False)
                for n, call in enumerate(calls)
            ]
            # The scheduler gives a lost worker's jobs to the others.
            for future in dask.as_completed(futures):
                try:
                    yield future.result()
                except (dask.KilledWorker, dask.CancelledError) as error:
                    raise ValueError(
                        f"the cluster lost a job ({error}); the same command resumes"
                    ) from None


def _on_core(n: int, call: Call, parent: int) -> tuple[int, Any]:
    if parent != os.getpid():
        _follow(parent)
    return n, call()


@cache
def _follow(parent: int) -> None:
    """End this worker when the command ends, even if that was killed."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            command = psutil.Process(parent)
            while command.is_running() and command.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_worker(n: int, call: Call, release: str | None) -> tuple[int, Any]:
    if (own := versions().get("gem-env")) != release:
        raise ValueError(f"a worker has gem-env {own}, and this is {release}; install the same")
    return n, call()
