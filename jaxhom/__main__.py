"""`python -m jaxhom` is the `jaxhom` command."""

from .cli import main

if __name__ == "__main__":
    main(prog_name="jaxhom")
