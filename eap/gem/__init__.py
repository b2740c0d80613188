"""One tool's GEM host (SEMI E30): start-up, and a file per capability."""
