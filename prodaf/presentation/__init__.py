"""How a result describes itself, once, for the terminal, a notebook, the report and CSV."""
