"""The steps for the effects of the offer."""
