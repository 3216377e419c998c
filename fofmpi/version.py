"""The release number, which every output file records."""

__version__ = "0.1.0"
