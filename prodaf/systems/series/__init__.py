"""Series systems of many members. `prodaf.series` lists the public functions."""
