"""``python -m ensemble``, which job scripts use since it needs no PATH."""

from ensemble.cli import main

if __name__ == "__main__":
    main()
