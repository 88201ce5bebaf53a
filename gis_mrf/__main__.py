"""Run the command line as ``python -m gis_mrf``."""

from gis_mrf.cli import main

if __name__ == "__main__":
    main()
