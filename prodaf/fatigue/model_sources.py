"""The tables of a fatigue model that give it data: blocks, a history, a spectrum, tests."""

from pathlib import Path

from prodaf.adapters.fingerprints import existing_path
from prodaf.data import read_table
from prodaf.fatigue.rainflow import Cycles, read_cycles
from prodaf.fatigue.sn_fit import SNFit, fit_sn_file
from prodaf.fatigue.spectral import SpectralMoments, spectral_moments
from prodaf.options import Number, Positive, options


@options
class Blocks:
    cycles: list[Number]
    stress_ranges: list[Number] | None = None
    stress_amplitudes: list[Number] | None = None


@options
class DataFile:
    file: str | Path
    sheet: str | None = None
    decimal: str | None = None

    def located(self, folder: Path) -> Path:
        return existing_path(folder, self.file)

    def settings(self) -> dict:
        return {key: value for key, value in vars(self).items() if key != "file"}


@options
class History(DataFile):
    column: str | int | None = None
    repeated: bool = True  # a life is counted in passes, one after another

    def read(self, folder: Path) -> Cycles:
        return read_cycles(self.located(folder), **self.settings())


@options
class Spectrum(DataFile):
    frequency_column: str | int
    psd_column: str | int

    def read(self, folder: Path) -> SpectralMoments:
        columns = [self.frequency_column, self.psd_column]
        table = read_table(self.located(folder), columns, sheet=self.sheet, decimal=self.decimal)
        frequency, density = (table.column(column).values for column in columns)
        return spectral_moments(frequency_hz=frequency, psd=density)


@options
class Specimens(DataFile):
    cycles_column: str | int
    range_column: str | int | None = None
    amplitude_column: str | int | None = None
    runout_column: str | int | None = None
    slope: Positive | None = None
    knee_range: Positive | None = None
    knee_amplitude: Positive | None = None

    def read(self, folder: Path) -> SNFit:
        return fit_sn_file(self.located(folder), **self.settings())
