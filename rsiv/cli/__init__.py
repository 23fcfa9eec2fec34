"""The `rsiv` command."""
