"""Running points: the run store, local workers, timeouts and retries."""

from prodaf.execution.runner import Runner
from prodaf.execution.settings import Execution
from prodaf.execution.tally import Progress

__all__ = ["Execution", "Progress", "Runner"]
