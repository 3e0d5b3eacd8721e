"""``python -m smlm_resolution``: the command, where its script is not on the PATH."""

from smlm_resolution.cli import main

if __name__ == "__main__":
    main()
