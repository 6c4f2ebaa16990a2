"""The files that go to outside solvers, and those that come back."""
