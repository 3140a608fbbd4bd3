"""Climatological inventories: from tables, station records or gridded weather, to totals by region."""
