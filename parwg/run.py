"""`python -m parwg.run`: solve one problem."""

from parwg.cli.run import main

if __name__ == "__main__":
    raise SystemExit(main())
