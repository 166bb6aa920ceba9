"""The console's cookies, which no script and no other route gets."""

from flask import request
from werkzeug.wrappers import Response


def set_cookie(response: Response, name: str, value: str, max_age: int | None = None) -> None:
    response.set_cookie(
        name,
        value,
        max_age,
        path=f"{request.script_root}/console",
        secure=request.is_secure,
        httponly=True,
        samesite="Lax",
    )


def remove_cookie(response: Response, name: str) -> None:
    if name in request.cookies:
        set_cookie(response, name, "", max_age=0)
