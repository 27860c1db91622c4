"""`python -m residual_dp` is the `residual-dp` command."""

from residual_dp.cli import main

if __name__ == "__main__":
    main()
