"""Still files: one reader module for each format, then reading, mapping and encoding."""
