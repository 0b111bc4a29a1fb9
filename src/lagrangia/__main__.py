"""`python -m lagrangia` is the `lagrangia` command."""

from lagrangia._cli import main

if __name__ == "__main__":
    main(prog_name="lagrangia")
