"""The version, for the modules that report it."""

VERSION = "0.1.0"
