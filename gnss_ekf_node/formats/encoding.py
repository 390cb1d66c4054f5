"""The encoding of a text that a person or a spreadsheet saved."""

import codecs


def encoding_of(head: bytes) -> str:
    """By the byte-order mark, or by UTF-16's zero bytes; else UTF-8. The codec drops the mark."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[:4].count(0) == 2:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"
