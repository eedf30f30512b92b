"""The errors that Plectra raises on purpose."""


class PatchError(ValueError):
    """A patch, a score or a setting that cannot be played. The message names the cause."""


class DeviceError(RuntimeError):
    """A sound card that is missing, refuses its settings, or has gone."""


class Advice(str):
    """A message that names an argument of a function, which the command calls by its flag."""

    argument: str
    _text: str

    @classmethod
    def of(cls, function: str, argument: str, text: str) -> "Advice":
        """`text` has `{}` where the argument's name goes."""
        advice = cls(f"{function}: {text.format(argument)}")
        advice.argument, advice._text = argument, text
        return advice

    def naming(self, form: str) -> str:
        return self._text.format(form.format(self.argument))
