"""The errors that Plectra raises on purpose."""


class PatchError(ValueError):
    """A patch, a score or a setting that cannot be played. The message names the cause."""


class DeviceError(RuntimeError):
    """A sound card that is missing, refuses its settings, or has gone."""
