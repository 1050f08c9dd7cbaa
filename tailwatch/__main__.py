"""`python -m tailwatch` is the `tailwatch` command."""

from tailwatch.cli import main

if __name__ == "__main__":
    main()
