"""From data to models: the likelihood, conditioning and fitting."""
