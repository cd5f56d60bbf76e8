"""Models: the interface between prodaf and a solver, and the built-in adapters."""

from prodaf.adapters.array_outputs import ArrayOutput, Entries, with_array
from prodaf.adapters.base import STDERR_FILE, STDOUT_FILE, Adapter
from prodaf.adapters.command import CommandModel
from prodaf.adapters.fingerprints import digest, path_digest
from prodaf.adapters.formula import FormulaModel
from prodaf.adapters.manual import ManualModel
from prodaf.adapters.ode import OdeModel
from prodaf.adapters.python import PythonModel
from prodaf.adapters.registry import find_adapter
from prodaf.adapters.sources import Sources
from prodaf.adapters.spelling import split_command
from prodaf.adapters.templates import Template
from prodaf.adapters.tokens import parse_number
from prodaf.errors import InputError, RunFailure, suggestion, under_key
from prodaf.findings import Finding
from prodaf.formulas import Formula
from prodaf.options import options

__all__ = [
    "STDERR_FILE",
    "STDOUT_FILE",
    "Adapter",
    "ArrayOutput",
    "CommandModel",
    "Entries",
    "Finding",
    "Formula",
    "FormulaModel",
    "InputError",
    "ManualModel",
    "OdeModel",
    "PythonModel",
    "RunFailure",
    "Sources",
    "Template",
    "digest",
    "find_adapter",
    "options",
    "parse_number",
    "path_digest",
    "split_command",
    "suggestion",
    "under_key",
    "with_array",
]
