"""Seeds that follow from the data, so that random values do not depend on chunks or on order."""

import hashlib


def text_seed(content: str | bytes) -> int:
    """A number that stands for `content` in a seed, the same in every process."""
    data = content.encode() if isinstance(content, str) else content
    return int.from_bytes(hashlib.blake2b(data, digest_size=8).digest(), "little")
