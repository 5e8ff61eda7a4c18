"""`python -m uavplan`."""

from uavplan.cli import main

if __name__ == "__main__":
    main()
