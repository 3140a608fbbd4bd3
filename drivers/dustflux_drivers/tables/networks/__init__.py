"""Station records as the networks publish them."""
