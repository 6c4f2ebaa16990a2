"""Many variants of one network, each solved as its own stationary problem: sweeps, and periods."""
