"""A model that passes files, as the runner sees it: each file is one more input or output."""

from collections.abc import Mapping
from pathlib import Path

from prodaf.adapters.base import Adapter, Isolation
from prodaf.adapters.declarations import check_names
from prodaf.adapters.fingerprints import digest
from prodaf.adapters.sources import Sources
from prodaf.adapters.staging import inside_run_folder
from prodaf.errors import InputError, under_key
from prodaf.options import option_names, options


@options
class FilePassingModel(Adapter):
    """Adds the names of `model`'s files to its own. Their values are handles to kept files.

    Whoever makes the run puts the files in place and collects them; `model` never sees a handle.
    """

    model: Adapter

    @property
    def input_names(self) -> tuple[str, ...]:
        return (*self.model.input_names, *self.input_files)

    @property
    def optional_input_names(self) -> tuple[str, ...]:
        return self.model.optional_input_names

    @property
    def local_names(self) -> Mapping[str, str]:
        return self.model.local_names

    @property
    def output_names(self) -> tuple[str, ...]:
        return (*self.model.output_names, *self.output_files)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.model.warnings

    @property
    def takes_arrays(self) -> bool:
        return self.model.takes_arrays

    def check_constants(self, constants: Mapping[str, float]) -> None:
        self.model.check_constants(constants)

    def fingerprint(self) -> str:
        return digest(self.model.fingerprint(), self.input_files, self.output_files)

    def solver_sources(self) -> Sources | None:
        return self.model.solver_sources()

    def confirm_fingerprint(self) -> None:
        self.model.confirm_fingerprint()

    def run(self, inputs: Mapping[str, float], folder: Path) -> Mapping[str, float]:
        numbers = {name: value for name, value in inputs.items() if name not in self.input_files}
        return self.model.run(numbers, folder)

    def was_miswritten(self, inputs: Mapping[str, float]) -> bool:
        return self.model.was_miswritten(inputs)

    def process_isolation(self, workers: int) -> Isolation:
        return self.model.process_isolation(workers)


def with_files(model: Adapter) -> Adapter:
    """`model` itself, unless it passes files."""
    if isinstance(model, FilePassingModel) or not (model.input_files or model.output_files):
        return model
    for key, files in (("input_files", model.input_files), ("output_files", model.output_files)):
        if files:
            check_names(key, files)
            if model.is_vectorized:
                cause = "a vectorised model has no run folder, and so no files"
                raise InputError(cause, (key,))
        places: set[str] = set()
        for name, path in files.items():
            with under_key(key, name):
                if (place := inside_run_folder(path)) in places:
                    raise InputError(f"{path!r} is listed twice")
                places.add(place)
    settings = {key: getattr(model, key) for key in option_names(Adapter)}
    return FilePassingModel(model=model, **settings)


def numbers_read(model: Adapter) -> tuple[str, ...]:
    """The inputs that the model itself must be given, as numbers."""
    return (model.model if isinstance(model, FilePassingModel) else model).input_names
