"""From described records to the model's fields, step by step. Every choice and assumption is made here."""
