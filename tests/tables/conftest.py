from files import read, saved  # noqa: F401
