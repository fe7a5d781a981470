"""`python -m ambigym`."""

from ambigym.scripts.main import main

if __name__ == "__main__":
    main()
