"""Making `optimal` true. Small errors only show that a nearby problem is solved.

`confirmation.py` tests whether an objective is the problem's own. Where it is not, the same problem is stated in a
better basis, with exact products, and given to the ordinary solver: `basis.py` does that for the rows and the free
columns, and `rounds.py` for the cone. `policy.py` says what is done when, and is the place to begin reading.
"""
