"""Problems, operators, results and the base classes of plugins."""
