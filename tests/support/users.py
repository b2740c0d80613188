import contextlib
import os

_NOBODY = 65534


@contextlib.contextmanager
def as_plain_user():
    """Root passes every check of rights. This holds for the whole process, so keep it short."""
    before = os.geteuid()
    os.seteuid(before or _NOBODY)
    try:
        yield
    finally:
        os.seteuid(before)
