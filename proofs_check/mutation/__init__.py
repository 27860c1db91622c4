"""Mistakes planted in `core`, in memory, to show that the contracts and checks notice them."""
