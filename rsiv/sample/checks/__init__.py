"""Signs that the data, or a formula on them, are not what the user thinks."""
