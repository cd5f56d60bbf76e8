"""Exchange with risk-assessment tools."""
