"""Each option, declared once, and the study file."""
