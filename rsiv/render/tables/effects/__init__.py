"""The one builder of the tables of effects, whether an author or rsiv declared them."""
