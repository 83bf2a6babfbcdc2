"""`python -m gasjax` is the `gasjax` command."""

from gasjax.cli.app import main

if __name__ == "__main__":
    main()
