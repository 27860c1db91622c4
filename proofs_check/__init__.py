"""What checks the theorems and the core. `docs/verification.md` says how to run each part."""

# crosshair: off
