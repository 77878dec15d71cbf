"""The version of eafix."""

__version__ = "0.1.0"
