"""Why a search failed, and whether its estimate can be trusted: identification, jumps and weak instruments."""
