"""A function for each step of an analysis. The API and the rules call the same ones."""
