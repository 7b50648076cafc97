"""`python -m parwg.study`: convergence tables and plots."""

from parwg.cli.study import main

if __name__ == "__main__":
    raise SystemExit(main())
