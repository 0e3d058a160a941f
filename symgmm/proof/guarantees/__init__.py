"""Which statistics a proved transform leaves unchanged, for each method."""
