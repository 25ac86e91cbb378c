"""From a problem as it was given to the form that the algorithms work on, and back."""
