"""Keys by which equal things are recognised. They are stored, so the recipe cannot change."""

import hashlib
import json


def digest_of(value: object) -> str:
    """Return the SHA-256 of the value's JSON, in hexadecimal. The order of keys does not count."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
