"""The steps for the effects of treatment."""
