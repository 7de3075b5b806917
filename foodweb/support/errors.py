"""One base error, with a subclass for each outcome that a caller may treat differently."""


class FoodWebError(Exception):
    """The base of every error that foodweb raises on purpose."""


class InputError(FoodWebError, ValueError):
    """The web, a file or an argument is at fault. Commands exit with status 2."""


class ComputationError(FoodWebError, RuntimeError):
    """The input is valid, but no answer was reached. Commands exit with status 1."""


def missing_extra(purpose: str, extra: str) -> InputError:
    """Say how to install the optional dependency that `purpose` needs."""
    return InputError(
        f'{purpose} needs the "{extra}" extra. In a clone of foodweb, run: pip install ".[{extra}]"'
    )
