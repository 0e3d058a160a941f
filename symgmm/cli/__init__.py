"""The command line: flags to API calls."""
