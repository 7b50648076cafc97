"""`python -m parwg`, the same as the `parwg` command."""

from parwg.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
