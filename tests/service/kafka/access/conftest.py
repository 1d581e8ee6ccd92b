from tests.service.kafka.access.secure import secure, site, tokens  # noqa: F401
