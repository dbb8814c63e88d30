"""The readers of the optional components' data: covariates, a larval fishery and predators."""
