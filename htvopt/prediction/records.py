"""The base of the small fitted objects that a model file can hold."""


class Record:
    """A frozen dataclass in this package, which a model file stores by name and field by field.

    Loading checks each field against its annotation. Whatever else must hold is checked in
    `__post_init__`. A released name or field stays for ever, and a new field needs a default.
    """


def require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)
