"""Delivering events to the operator's webhook, signed as Standard Webhooks are."""

import asyncio
import base64
import hmac
import json
import logging
import time

import httpx

from app.settings import Settings
from models_store import Store
from models_store.events import EventRecord
from riskcore.errors import InputError, counted

_TIMEOUT = 20.0
"""For a whole attempt, however slowly the receiver trickles its answer."""
_LEASE = 30.0
"""Longer than any one attempt, so that two workers never send at once."""

log = logging.getLogger("tailwatch")
logging.getLogger("httpx").setLevel(logging.WARNING)  # Below that it logs each URL.


def signature(secret: str, message_id: str, timestamp: str, body: bytes) -> str:
    digest = hmac.digest(_key(secret), f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def _key(secret: str) -> bytes:
    """A secret that starts `whsec_` is base64 after that, and any other is plain text."""
    key, encoded = secret.encode(), secret.removeprefix("whsec_").strip().rstrip("=")
    if secret.startswith("whsec_"):
        try:
            key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        except ValueError:
            raise InputError.at("TAILWATCH_WEBHOOK_SECRET", "is not base64 after whsec_") from None
    if not key.strip(b" \t\r\n\0"):
        raise InputError.at("TAILWATCH_WEBHOOK_SECRET", "is empty, so anyone could sign with it")
    return key


class Webhook:
    def __init__(self, store: Store, settings: Settings) -> None:
        if not (settings.webhook_url and settings.webhook_secret):
            raise InputError.at("TAILWATCH_WEBHOOK_URL", "is not set")
        self._outbox = store.outbox
        self._url = settings.webhook_url.get_secret_value()
        self._secret = settings.webhook_secret.get_secret_value()
        _key(self._secret)
        self._tls = httpx.create_ssl_context()

    def deliver(self, most: int = 20) -> None:
        """Send those that are due. Any answer but a 2xx is a failure, to be tried again."""
        if count := self._outbox.give_up():
            log.error(
                "Gave up on %s after a day; `tailwatch deliveries` lists them",
                counted(count, "event"),
            )
        for _ in range(most):
            if not (event := self._outbox.claim(_LEASE)):
                return
            failure = asyncio.run(self._post(event))
            self._outbox.release(event, failure)
            if failure:
                log.warning("The webhook did not take event %d: %s", event.id, failure)

    async def _post(self, event: EventRecord) -> str | None:
        """Why it failed, if it did."""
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
            async with (
                asyncio.timeout(_TIMEOUT),
                httpx.AsyncClient(timeout=None, verify=self._tls) as client,
                client.stream("POST", self._url, content=body, headers=headers) as response,
            ):
                return None if response.is_success else f"status {response.status_code}"
        except TimeoutError:
            return f"no answer within {_TIMEOUT:g} s"
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            return type(error).__name__  # Its text may hold the URL.
