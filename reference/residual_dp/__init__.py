"""Residual privacy budgeting under zCDP: a verified core, an oracle and a curator."""
