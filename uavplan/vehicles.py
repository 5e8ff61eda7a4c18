"""Built-in vehicle presets: each is a mapping of `[vehicle]` keys."""

GENERIC: dict[str, object] = {}
