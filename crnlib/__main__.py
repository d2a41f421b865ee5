"""The `crnlib` command, and `python -m crnlib`."""

from crnlib.startup import quick_start


def start() -> None:
    quick_start()
    from crnlib.cli.main import main

    main()


if __name__ == "__main__":
    start()
