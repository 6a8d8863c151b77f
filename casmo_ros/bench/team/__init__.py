"""Teams: how much sooner they search, and whether they stay safe on a bad network."""
