"""Sets a plan's base stocks by simulation, so that its customers get the service that they were promised."""
