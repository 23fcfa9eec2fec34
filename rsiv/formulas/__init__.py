"""The language of `derived`, `keep`, `eligible` and `subgroup`: its syntax, and its values."""
