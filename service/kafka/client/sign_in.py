"""How a new connection proves who it is."""

import ssl
from typing import Any

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.internals import errors
from wakeline.service.kafka.client.wire import Denied


class SignIn:
    """One for each client. Several connections may use it at once."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        settings.security()  # fail now on a missing file

    async def arguments(self) -> dict[str, Any]:
        """What a new connection takes for TLS and SASL. Raises Unavailable or Denied."""
        return self._settings.security()

    def explain(self, broker: str, error: Exception) -> ServiceError | None:
        """None unless the error is one of signing in."""
        if isinstance(error, ssl.SSLCertVerificationError):
            return Denied(f"{broker} has a certificate that fails: {error.verify_message}; see tls_ca_file")
        if isinstance(error, errors.SaslAuthenticationFailed):
            return Denied(f"{broker} refused the SASL user name or password")
        if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
            return Denied(f"{broker} does not offer SASL {self._settings.sasl_mechanism} on this port")
        return None
