"""`python -m gem_training` is the `gem-env` command."""

from ._cli import main

if __name__ == "__main__":
    main()
