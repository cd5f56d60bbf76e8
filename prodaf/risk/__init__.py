"""Exchange with risk-assessment tools."""

from prodaf.risk.export import RiskExport, export_risk
from prodaf.risk.fault_tree import FaultTree, read_fault_tree

__all__ = ["FaultTree", "RiskExport", "export_risk", "read_fault_tree"]
