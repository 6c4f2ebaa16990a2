"""Bills of materials as ERPs keep them."""
