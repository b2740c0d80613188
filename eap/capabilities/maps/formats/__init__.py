"""Map files: one reader and writer for each format, all through `Grid`."""
