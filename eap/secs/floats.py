"""F4 values with the fewest digits that give the same F4: 0.1, not 0.10000000149011612.

Python can find those digits only by trying each count, which for a fab's traces would take a whole core.
orjson writes numpy's float32 that way, a hundred times faster.
"""

import math
import os
from functools import cache
from typing import Any


def json_float(value: float) -> float | str:
    if math.isfinite(value):
        return value
    return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"


@cache
def libraries() -> tuple[Any, Any]:
    """Loaded at first use, since most commands need neither."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we do no algebra, and need no threads for it
    import numpy
    import orjson

    return numpy, orjson


def json_f4s(data: bytes) -> list[float | str]:
    """From their bytes, as on the wire."""
    numpy, orjson = libraries()
    exact = numpy.frombuffer(data, ">f4").astype("f4")
    text = orjson.dumps(exact, option=orjson.OPT_SERIALIZE_NUMPY)
    short: list[Any] = orjson.loads(text)
    if b"n" in text:  # null, for what is not finite
        return [
            json_float(whole) if each is None else each
            for each, whole in zip(short, exact.tolist(), strict=True)
        ]
    return short
