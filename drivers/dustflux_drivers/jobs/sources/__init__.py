"""A run's pattern against the places where dust was seen to rise."""
