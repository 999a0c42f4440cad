"""The one error that a fit's search expects, so that it never takes a bug for a bad model."""


class NoLikelihoodError(ValueError):
    """This model has no likelihood for this record, though another may have one."""
