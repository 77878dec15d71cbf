"""The version of eafix."""

__version__ = "0.2.0"
