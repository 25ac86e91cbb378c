"""The algorithms and their linear algebra. Takes objects, and reports to one callback."""
