"""`python -m parwg.fit`: fit hyperelastic laws to their tests."""

from parwg.cli.fit import main

if __name__ == "__main__":
    raise SystemExit(main())
