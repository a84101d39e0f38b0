"""`python -m fracepi`."""

from fracepi.cli.main import main

if __name__ == "__main__":
    main()
