"""`python -m parwg.show`: look at a saved solution."""

from parwg.cli.show import main

if __name__ == "__main__":
    raise SystemExit(main())
