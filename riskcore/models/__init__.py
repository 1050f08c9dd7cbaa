"""Models, which turn a time and a snapshot into a loss distribution."""

from riskcore.models.base import Model
from riskcore.models.location_scale import LocationScale
from riskcore.models.logistic import Logistic
from riskcore.models.ngboost import NgBoost
from riskcore.models.replay import Replay

MODELS: dict[str, type[Model]] = {
    model.method: model for model in (Replay, LocationScale, Logistic, NgBoost)
}
"""By the `method` that books and requests name."""

METHOD_SETTINGS = {method: model.settings for method, model in MODELS.items()}

__all__ = ["METHOD_SETTINGS", "MODELS", "Replay"]
