"""Tables of numbers as people, spreadsheets and solvers save them."""

from prodaf.data.samples import Sample, Table, read_sample, read_table

__all__ = ["Sample", "Table", "read_sample", "read_table"]
