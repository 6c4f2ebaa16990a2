"""For planners: forecasts, tuning, schedules, back-tests and what-ifs."""
