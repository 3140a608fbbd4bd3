"""A thin host that feeds stored weather to the online model, on one rank or many."""
