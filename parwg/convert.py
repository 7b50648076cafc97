"""`python -m parwg.convert`: write a mesh as parwg's own file."""

from parwg.cli.convert import main

if __name__ == "__main__":
    raise SystemExit(main())
