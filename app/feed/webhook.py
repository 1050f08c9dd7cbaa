"""Delivering events to the operator's webhook, in order, signed as Standard Webhooks are."""

import base64
import hmac
import json
import logging
import time

import httpx

from app.settings import Settings
from models_store import Store
from models_store.events import EventRecord
from riskcore.errors import InputError

_TIMEOUT = 5.0
_LEASE = 30.0
"""Longer than any one attempt, so that two workers never send at once."""
_FIRST_WAIT, _LONGEST_WAIT, _PATIENCE = 0.5, 300.0, 24 * 3600.0
_REFUSALS = (400, 413, 422)
"""Statuses about the event itself. Trying again would only hold up those behind it."""

log = logging.getLogger("tailwatch")
logging.getLogger("httpx").setLevel(logging.WARNING)  # Below that it logs each URL.


def signature(secret: str, message_id: str, timestamp: str, body: bytes) -> str:
    """A secret that starts `whsec_` is base64 after that, and any other is plain text."""
    key = base64.b64decode(secret[6:]) if secret.startswith("whsec_") else secret.encode()
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


class Webhook:
    def __init__(self, store: Store, settings: Settings) -> None:
        if not (settings.webhook_url and settings.webhook_secret):
            raise InputError.at("TAILWATCH_WEBHOOK_URL", "is not set")
        self._events = store.events
        self._url = settings.webhook_url.get_secret_value()
        self._secret = settings.webhook_secret.get_secret_value()
        try:
            signature(self._secret, "", "", b"")
        except ValueError:
            raise InputError.at("TAILWATCH_WEBHOOK_SECRET", "is not base64 after whsec_") from None
        self._client = httpx.Client(timeout=_TIMEOUT)

    def close(self) -> None:
        self._client.close()

    def deliver(self, most: int = 20) -> None:
        """Send those that are due. One that fails is tried again later, and the rest wait."""
        for _ in range(most):
            if not (event := self._events.claim(_LEASE)):
                return
            if time.time() - event.created > _PATIENCE:
                count = self._events.abandon(time.time() - _PATIENCE)
                log.error("%d events were not delivered within a day, and will not be", count)
                continue
            status, cause = self._post(event)
            if 200 <= status < 300 or status in _REFUSALS:
                self._events.release(event, None)
            else:
                wait = min(_FIRST_WAIT * 2 ** min(event.attempts - 1, 20), _LONGEST_WAIT)
                self._events.release(event, wait)
                cause += f"; trying again in {wait:g} s"
            if not 200 <= status < 300:
                log.warning("The webhook did not take event %d: %s", event.id, cause)

    def _post(self, event: EventRecord) -> tuple[int, str]:
        body = json.dumps(event.body | {"id": event.id}).encode()
        message_id = f"evt_{event.id}_{int(event.created)}"
        timestamp = str(int(time.time()))
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": timestamp,
            "webhook-signature": signature(self._secret, message_id, timestamp, body),
        }
        try:
            with self._client.stream("POST", self._url, content=body, headers=headers) as response:
                return response.status_code, f"status {response.status_code}"
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            return 0, type(error).__name__  # Its text may hold the URL.
