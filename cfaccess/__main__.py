"""`python -m cfaccess`."""

from cfaccess.cli import main

if __name__ == "__main__":
    main()
