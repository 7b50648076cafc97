"""Turning the bytes of a text that a user has saved into a string."""

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def decode(data: bytes) -> str:
    """The text in these bytes. A byte that means nothing in their encoding becomes U+FFFD."""
    if data.isascii() and b"\0" not in data:  # chardet takes 50 ms to load, which most runs are spared.
        return data.decode()
    import chardet

    encoding = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data))["encoding"]
    return data.decode(encoding or "utf-8", errors="replace")
