"""The steps of an analysis. The API and the rules call the same ones."""
