"""Systems of limit states."""
