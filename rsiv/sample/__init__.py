"""From columns to checked people, to groups, to cells."""
