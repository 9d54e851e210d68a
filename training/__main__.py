"""`python -m gem_training` is the `gem-env` command."""

from .command import main

if __name__ == "__main__":
    main()
