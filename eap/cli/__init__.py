"""The `eap` command: a file per subcommand."""
