"""What eegtorch says when the input is at fault."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

from tqdm import tqdm


class InputError(ValueError):
    """A file or setting cannot be used. The message names the cause and the remedy.

    Example:
        >>> import eegtorch
        >>> try:
        ...     eegtorch.WaveletFeatures(level=0)
        ... except eegtorch.InputError as error:
        ...     print(error)
        WaveletFeatures: level must be a whole number from 1 to 16; got 0.
    """


class InputWarning(UserWarning):
    """A file or setting was used, but something about it deserves a look.

    Example:
        To stop at any such doubt, make it an error:

        >>> import eegtorch, warnings
        >>> warnings.simplefilter("error", eegtorch.InputWarning)
    """


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def note(message: str) -> None:
    """Print to standard error without breaking a progress bar."""
    tqdm.write(message, file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning about the input once, as a line with no source code in it."""
    usual, seen = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *where, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            note(f"Warning: {message}")

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def listing(names: Iterable[object], limit: int = 30) -> str:
    items = [str(name) for name in names]
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest right one."""
    choices = list(choices)
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    return InputError(f"Unknown {kind} '{name}'.{hint} Choose from: {listing(choices)}.")


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}. In eegtorch's source folder, run: pip install '.[{extra}]'"
        ) from error


def describe(error: BaseException) -> str:
    """One line for an error, without the traceback."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return f"{type(error).__name__}: {error}"
