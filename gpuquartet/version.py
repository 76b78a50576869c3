"""The release, apart from the public names so that any layer can state it."""

__version__ = "0.1.0"
