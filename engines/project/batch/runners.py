"""Where a batch's tasks run: in this process, in worker processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from queue import Empty, SimpleQueue
from typing import Any

from engines.core.errors import GyraError, explain
from engines.core.progress import Progress
from engines.project.batch.tasks import Outcome, Task, execute, finished

Ended = Callable[[int, Outcome], None]
POLL = 0.2  # seconds between looks at Cancel
CONNECT_TIMEOUT = 10
DIED = "The process ended abruptly while working on it, most often for lack of memory."


def _alone(task: Task) -> Outcome:
    """Execute on one thread: the workers already fill the cores."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return execute(task)


def _serve(pipe: Connection) -> None:
    """A worker process. It ends with its parent, also when that is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    threading.Thread(target=watch, daemon=True).start()
    try:
        while True:
            pipe.send(_alone(pipe.recv()))
    except (EOFError, OSError):
        return


def run_locally(tasks: Sequence[Task], jobs: int, ended: Ended, progress: Progress) -> None:
    """With one job, in this process. Otherwise each worker has one task at a time, so a crash names its file."""
    waiting: deque[int] = deque()
    for index, task in enumerate(tasks):
        progress.check()
        if outcome := finished(task):
            ended(index, outcome)
        else:
            waiting.append(index)
    if jobs == 1:
        for index in waiting:
            ended(index, execute(tasks[index], progress.quiet()))
        return
    context = multiprocessing.get_context("spawn")
    processes, working = [], dict[Any, int]()

    def assign(pipe: Any = None) -> None:
        if pipe is None:
            pipe, other_end = context.Pipe()
            processes.append(context.Process(target=_serve, args=(other_end,), daemon=True))
            processes[-1].start()
            other_end.close()
        working[pipe] = waiting.popleft()
        with suppress(OSError):  # a worker that has just died shows when its pipe is read
            pipe.send(tasks[working[pipe]])

    try:
        while waiting or working:
            progress.check()
            while waiting and len(working) < jobs:
                assign()
            pipe: Any
            for pipe in wait(list(working), POLL):
                index = working.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    outcome = Outcome("failed", DIED)
                    pipe.close()
                if waiting and not pipe.closed:
                    assign(pipe)
                else:
                    pipe.close()
                ended(index, outcome)
    finally:
        for process in processes:
            process.kill()
            process.join()
        for pipe in working:
            pipe.close()


def run_on_cluster(tasks: Sequence[Task], address: str, ended: Ended, progress: Progress) -> None:
    """Dask gives a lost worker's task to another. Workers must see the inputs and the output at the same paths."""
    try:
        import distributed
    except ImportError:
        raise GyraError("Running on a cluster needs Dask. Install Gyra from source with the extra 'cluster'.") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GyraError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        if not client.nthreads():
            progress(0.0, "Waiting for the cluster's workers")
        run = uuid.uuid4().hex
        pending = {client.submit(_alone, task, key=f"gyra-{run}-{i}"): i for i, task in enumerate(tasks)}
        ready: SimpleQueue[Any] = SimpleQueue()
        for future in pending:
            future.add_done_callback(ready.put)
        while pending:
            progress.check()
            try:
                future = ready.get(timeout=POLL)
            except Empty:
                if client.status == "running":
                    continue
                future = None
            if future is None or future.cancelled():
                raise GyraError("The connection to the cluster was lost. Start again: finished files are kept.")
            index = pending.pop(future)
            ended(index, _outcome(future, tasks[index]))


def _outcome(future: Any, task: Task) -> Outcome:
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return Outcome("failed", DIED)
    except Exception as error:
        return Outcome("failed", f"The cluster could not run it. {explain(error)}")
    # A network file system may take a moment to show what another machine wrote.
    for pause in (0, 1, 5):
        time.sleep(pause)
        if outcome.state == "failed" or finished(task):
            return outcome
    return Outcome("failed", "The worker's output is not visible here: both must share the results folder.")
