"""Child processes that can be timed out and cancelled, and that do not outlive their parent."""

from prodaf.processes.child import Cancellation, Cancelled
from prodaf.processes.command import run_command
from prodaf.processes.faults import describe_error, describe_exit, disk_full_error
from prodaf.processes.worker import IsolatedWorker

__all__ = [
    "Cancellation",
    "Cancelled",
    "IsolatedWorker",
    "describe_error",
    "describe_exit",
    "disk_full_error",
    "run_command",
]
