"""How any result is shown: tables in five formats, charts and progress."""
