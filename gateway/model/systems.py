"""What the gateway needs of its operating system."""

from importlib import import_module

from gateway.model.problem import SetupError


def require_posix(what: str) -> None:
    """Refuse on a system that has no file locks and no fork, as Windows has none."""
    try:
        import_module("fcntl")
    except ImportError:
        raise SetupError(
            f"{what} needs Linux, macOS or WSL; here only validate, translate and replay --url work"
        ) from None
