"""One file for each format or centre. A reader describes what a file holds; it decides nothing."""
