"""The nearest correlation matrix and the nearest Euclidean distance matrix, as problems for the one solver."""
