"""Closed forms, derived by sympy from what the shipped functions return for symbolic arguments."""
