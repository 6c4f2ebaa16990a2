"""Supply networks: stages, bills of materials, validation and demand propagation."""
