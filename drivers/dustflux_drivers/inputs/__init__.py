"""Finds fields in the files that users have, and reads them in SI units."""
