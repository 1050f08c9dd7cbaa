"""What an operator can set, each as an environment variable `TAILWATCH_<NAME>`."""

import os
from dataclasses import replace
from typing import Self
from urllib.parse import urlsplit

from pydantic import SecretStr, field_validator, model_validator

from riskcore.errors import InputError
from riskcore.schema import Positive, Terms, validate

_PREFIX = "TAILWATCH_"


class Settings(Terms):
    retention_days: Positive = 30.0
    """How long ticks, and the risk at each, are kept."""
    webhook_url: SecretStr | None = None
    """Secret, since many hold a token."""
    webhook_secret: SecretStr | None = None

    @classmethod
    def from_environment(cls) -> Self:
        given = {name: os.environ.get(_PREFIX + name.upper()) for name in cls.model_fields}
        try:
            return validate(cls, {name: value for name, value in given.items() if value})
        except InputError as error:
            named = (
                replace(f, location=(_PREFIX + f.field.upper(),)) if f.location else f
                for f in error.faults
            )
            raise InputError(named) from None

    @field_validator("webhook_url")
    @classmethod
    def _web_address(cls, url: SecretStr | None) -> SecretStr | None:
        parts = urlsplit(url.get_secret_value()) if url else None
        if parts and (parts.scheme not in ("http", "https") or not parts.hostname):
            raise ValueError("must be an http or https URL")
        return url

    @model_validator(mode="after")
    def _signed(self) -> Self:
        if self.webhook_url and not self.webhook_secret:
            raise ValueError(
                f"{_PREFIX}WEBHOOK_URL needs {_PREFIX}WEBHOOK_SECRET, to sign what is sent"
            )
        return self
