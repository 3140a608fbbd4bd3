"""Pictures. Drawn without a screen, and without touching global matplotlib state."""
