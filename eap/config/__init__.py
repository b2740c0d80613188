"""The YAML files: their model, reader and checks."""
