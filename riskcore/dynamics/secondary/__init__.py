"""Secondary factors: what moves a security's own volatility, basis or spread.

A hedged book's risk is in these. Each is one file, and one line here.
"""

from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from riskcore.dynamics.secondary.base import Loading, Place, Secondary
from riskcore.dynamics.secondary.basis import Basis
from riskcore.dynamics.secondary.credit_spread import CreditSpread
from riskcore.dynamics.secondary.futures_curve import FuturesCurve
from riskcore.dynamics.secondary.vol_shape import VolShape
from riskcore.errors import choices

SECONDARY: dict[str, type[Secondary]] = {
    "basis": Basis,
    "credit_spread": CreditSpread,
    "futures_curve": FuturesCurve,
    "vol_shape": VolShape,
}
"""By the `model` that a book gives one."""


def _of_its_model(written: Any) -> Any:
    if not isinstance(written, dict):
        return written
    if (model := str(written.get("model"))) not in SECONDARY:
        raise ValueError(f"has the unknown model {model!r:.40}; {choices(model, SECONDARY)}")
    return SECONDARY[model].model_validate(written)


AnySecondary = Annotated[SerializeAsAny[Secondary], BeforeValidator(_of_its_model)]

__all__ = ["SECONDARY", "AnySecondary", "Loading", "Place", "Secondary"]
