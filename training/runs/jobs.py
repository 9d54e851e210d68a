"""Running independent jobs: in turn, on several cores, or on a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gem_env.base import check

from ..console import Row, progress_bar
from .folder import read_record, write_record
from .setting import digest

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
            write_record(paths[waiting[n]], jobs[waiting[n]].labels | row)

        self.run(label, [jobs[n].call for n in waiting], keep)
        return [read_record(path) for path in paths]

    def _on_cores(self, calls: Sequence[Call]) -> Finished:
        if self.jobs == 1:
            yield from (_numbered(n, call) for n, call in enumerate(calls))
            return
        from joblib import Parallel, delayed

        parallel = Parallel(self.jobs, return_as="generator_unordered", batch_size=1)
        yield from parallel(delayed(_numbered)(n, call) for n, call in enumerate(calls))

    def _on_cluster(self, calls: Sequence[Call]) -> Finished:
        import distributed

        dask: Any = distributed
        try:
            client = dask.Client(self.scheduler, timeout=15)
        except (OSError, ValueError) as error:
            raise ValueError(f"no Dask scheduler answers at {self.scheduler}: {error}") from None
        with client:
            futures = [
                client.submit(partial(_numbered, n, call), pure=False)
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


def _numbered(n: int, call: Call) -> tuple[int, Any]:
    return n, call()
