"""From a file to checked people, to the sample, to cells."""
