"""The `rydscar` command."""
