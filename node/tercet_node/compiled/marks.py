"""mypyc's decorator, which only the compiler reads. A node need not have its package."""

from typing import TYPE_CHECKING

__all__ = ["mypyc_attr"]

if TYPE_CHECKING:
    from mypy_extensions import mypyc_attr
else:

    def mypyc_attr(**_: bool) -> object:
        return lambda decorated: decorated
