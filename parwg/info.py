"""`python -m parwg.info`: report what a mesh file holds."""

from parwg.cli.info import main

if __name__ == "__main__":
    raise SystemExit(main())
