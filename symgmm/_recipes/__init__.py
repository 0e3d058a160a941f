"""What a stored model or fit keeps in place of the compiler's objects, and how those are made again from it."""
