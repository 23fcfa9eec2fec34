"""From a file's columns to checked people, to groups, to the sums in each cell."""
