"""`python -m foodweb`."""

from foodweb.cli import main

if __name__ == "__main__":
    main()
