"""From a command line to a stored run: overrides → config → job → runner → tracking. Prints nothing."""
