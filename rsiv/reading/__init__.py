"""From a file to typed columns. Nothing here knows of experiments."""
