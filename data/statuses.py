"""The statuses with which a fit within a study can end."""

# A point estimate ends as "done". An "approximate" fit has passed its test against the exact posterior.
SOUND = ("converged", "done", "approximate")
APPROXIMATE = ("approximate", "not trusted")
# These give a command the exit status 3. An approximate posterior never does.
UNFINISHED = ("not converged", "failed")
