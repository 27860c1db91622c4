"""CrossHair over exact rationals. Importing `plugin` changes CrossHair, so only its own process does that."""
