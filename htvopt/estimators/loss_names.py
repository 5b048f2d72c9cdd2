"""The `loss` parameter of a regressor."""

from htvopt.losses import Loss
from htvopt.losses.names import named_loss


def as_loss(loss: str | Loss) -> Loss:
    if type(loss).__name__ in ("Hinge", "Logistic"):
        raise ValueError(f"{loss!r} is a loss for classification; state it with ho.Problem.")
    return loss if isinstance(loss, Loss) else named_loss(loss)
