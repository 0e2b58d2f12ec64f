"""What stops a run at a device, and what only casts doubt on it."""


class DeviceError(Exception):
    """The message names the port or the record, the cause and the remedy."""


class DeviceWarning(UserWarning):
    """The run went on, but what crossed a line may not be right."""
