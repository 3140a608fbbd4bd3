"""Numbers from the tables of the papers, and their recomputation."""
