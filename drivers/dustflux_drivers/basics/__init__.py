"""Time, text, notes, ranks, settings and optional libraries: what every other folder builds on."""
