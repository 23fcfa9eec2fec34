"""The forms that results have, between the steps that make them and those that show them."""
