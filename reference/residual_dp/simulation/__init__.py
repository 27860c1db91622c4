"""The core on seeded noise. It reads true values, so nothing it reports is private."""
