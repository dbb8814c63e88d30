"""What can become of one of a study's fits."""

# "done" is a point estimate. "approximate" has passed its test against the exact posterior.
SOUND = ("converged", "done", "approximate")
APPROXIMATE = ("approximate", "not trusted")
# These give a command the exit status 3. An approximate posterior never does.
UNFINISHED = ("not converged", "failed")
