"""report.html: one file that needs no network and runs no script."""

from prodaf.report.html.page import write_report

__all__ = ["write_report"]
