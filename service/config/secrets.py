"""A secret is given as itself or as a file. No message has the path, which may be the secret by mistake."""

from pathlib import Path

from pydantic import SecretStr

from wakeline.service.errors import InputError


def read_file(path: Path, setting: str) -> str:
    try:
        return path.expanduser().read_text(encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not text")
        raise InputError(f"cannot read the file that {setting} names: {cause}") from None


def secret_of(given: SecretStr | None, path: Path | None, setting: str) -> str | None:
    """Without the space around it. The file wins, and is read afresh each time."""
    if path is None:
        return (given.get_secret_value().strip() or None) if given else None
    if not (secret := read_file(path, setting).strip()):
        raise InputError(f"the file that {setting} names is empty")
    return secret
