"""`python -m simcal` is the `simcal` command."""

from simcal.cli import main

if __name__ == "__main__":
    main()
