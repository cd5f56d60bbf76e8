"""The local runs that are under way, and the threads that make them."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from prodaf.execution.folders import remove_folder
from prodaf.execution.runs import Run
from prodaf.execution.slot import Slot
from prodaf.processes import Cancellation

_SECONDS_BETWEEN_REPORTS = 0.1
# Removing a folder may wait for the disk, so the calling thread does it, woken for several at once.
_FOLDERS_TO_WAKE_FOR = 8
_MOST_SPENT_FOLDERS = 32  # beyond this the workers help, so that the disk cannot fill with them


class ActiveRuns:
    """The runs under way, by key. It is replaced on cancellation, so that stragglers do no harm."""

    def __init__(self) -> None:
        self.cancellation = Cancellation()
        self.slots: dict[bytes, Slot] = {}
        self.finished: dict[bytes, Run] = {}
        self._threads: dict[bytes, _TaskThread] = {}
        self._spare_threads: list[_TaskThread] = []
        self._open_keys: set[bytes] = set()  # handed over, and not yet settled and tidied up
        self._spent_folders: deque[Path] = deque()
        self._errors: list[BaseException] = []
        self._news: queue.SimpleQueue[None] = queue.SimpleQueue()  # wakes the calling thread
        self._turn = threading.Lock()

    def relay(
        self,
        deal: Callable[[], None],
        settle: Callable[[Run], Path | None],
        report: Callable[[], None],
    ) -> None:
        """See `LocalBackend.relay`."""
        self._deal, self._settle = deal, settle
        with self._turn:
            deal()
        while self._open_keys and not self._errors:
            if len(self._spent_folders) < _FOLDERS_TO_WAKE_FOR:
                with suppress(queue.Empty):
                    self._news.get(timeout=_SECONDS_BETWEEN_REPORTS)
            report()
            self._remove_spent_folders()
        if self._errors:
            raise self._errors[0]
        report()
        self._remove_spent_folders()

    def hand_over(self, key: bytes, make: Callable[[], Run]) -> None:
        is_new = not self._spare_threads
        # The thread released last is the one that is dealing, so no other has to wake.
        thread = self._threads[key] = _TaskThread() if is_new else self._spare_threads.pop()
        self._open_keys.add(key)
        thread.tasks.put(partial(self._work, key, make))
        if is_new:
            thread.start()

    def release(self, key: bytes) -> Slot:
        del self.finished[key]
        if thread := self._threads.pop(key, None):
            self._spare_threads.append(thread)
        return self.slots.pop(key)

    def stop(self) -> None:
        """Kill the runs, and wait for the turn under way. After it, no thread deals or settles."""
        self.cancellation.request()
        with self._turn:
            return

    def end_threads(self, patience: float) -> list[Slot]:
        """Wait up to `patience` seconds, and return the slots that no straggler is using."""
        threads = [*self._threads.values(), *self._spare_threads]
        for thread in threads:
            thread.tasks.put(None)
        deadline = time.monotonic() + patience
        for thread in threads:
            if thread.is_alive():
                thread.join(max(0.0, deadline - time.monotonic()))
        self._remove_spent_folders()
        busy = {key for key, thread in self._threads.items() if thread.is_alive()}
        return [slot for key, slot in self.slots.items() if key not in busy]

    @property
    def _is_stopped(self) -> bool:
        return bool(self._errors) or self.cancellation.is_requested

    def _work(self, key: bytes, make: Callable[[], Run]) -> None:
        try:
            if not self._is_stopped and (spent := self._take_turn(make())):
                self._dispose_of(spent)
        except BaseException as error:
            self._errors.append(error)
        self._open_keys.discard(key)
        if self._errors or not self._open_keys:
            self._news.put(None)

    def _take_turn(self, run: Run) -> Path | None:
        spent = None
        with self._turn:
            try:
                if not self._is_stopped:  # or else the run stays in `finished`, to be salvaged
                    spent = self._settle(run)
                    self._deal()
            except BaseException as error:  # noted within the turn, so that no other thread deals
                self._errors.append(error)
        return spent

    def _dispose_of(self, folder: Path) -> None:
        if len(self._spent_folders) >= _MOST_SPENT_FOLDERS:
            remove_folder(folder)
            return
        self._spent_folders.append(folder)
        if len(self._spent_folders) == _FOLDERS_TO_WAKE_FOR:
            self._news.put(None)

    def _remove_spent_folders(self) -> None:
        for _ in range(len(self._spent_folders)):  # not those that come meanwhile: reports are due
            remove_folder(self._spent_folders[0])
            self._spent_folders.popleft()


class _TaskThread(threading.Thread):
    """Carries out its `tasks` in turn, and ends at None."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()

    def run(self) -> None:
        while task := self.tasks.get():
            task()
