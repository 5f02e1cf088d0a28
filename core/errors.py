"""The one error that is the input's fault."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause, the feature and the cure."""
