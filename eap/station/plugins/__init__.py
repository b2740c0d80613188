"""A site's plug-ins: loading them, and running their hooks where they can hold up no tool."""
