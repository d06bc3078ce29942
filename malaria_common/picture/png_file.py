"""Write a PNG with its rows as they are. The format is at https://www.w3.org/TR/png/.

Pillow tries several filters on every row, and cannot be told not to. They suit photographs. On our
plots it takes over three times as long as this, and gives a larger file.
"""

import struct
import zlib

from PIL import Image

SIGNATURE = b"\x89PNG\r\n\x1a\n"
BITS = 8  # for each colour of a pixel
COLOUR_TYPES = {"RGB": 2, "RGBA": 6}
NO_FILTER = b"\0"  # starts each row
COMPRESSION = 3  # of 9; the higher levels take twice as long
INCHES_PER_METRE = 1 / 0.0254


def encode(picture: Image.Image, dpi: float) -> bytes:
    pixels = picture.tobytes()
    step = len(pixels) // picture.height
    rows = [NO_FILTER + pixels[start : start + step] for start in range(0, len(pixels), step)]
    form = struct.pack("5B", BITS, COLOUR_TYPES[picture.mode], 0, 0, 0)  # the 0s are the defaults
    per_metre = round(dpi * INCHES_PER_METRE)
    chunks = [
        _chunk(b"IHDR", struct.pack(">2I", *picture.size) + form),
        _chunk(b"pHYs", struct.pack(">2IB", per_metre, per_metre, 1)),  # 1 means metres
        _chunk(b"IDAT", zlib.compress(b"".join(rows), COMPRESSION)),
        _chunk(b"IEND", b""),
    ]
    return SIGNATURE + b"".join(chunks)


def _chunk(kind: bytes, data: bytes) -> bytes:
    """A part of the file: its length, its kind, its data and a checksum."""
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
