"""The one exception that users need to catch."""


class LtpTorchError(Exception):
    """A fault in the user's input, files or arguments. The message says where, what was found and what to do."""


def shown(value: object, limit: int = 40) -> str:
    """Quote a piece of user data in a message: short, and with control characters escaped."""
    text = repr(value[: limit + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= limit + 2 else text[:limit] + "…"
