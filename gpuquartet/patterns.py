"""Regular expressions that cost nothing until they are used.

A run needs few of the readers' patterns, and compiling them all would be a tenth of a small one.
"""

import re
from typing import Any, AnyStr, cast


class _Deferred:
    def __init__(self, pattern: str | bytes, flags: int) -> None:
        self.pattern, self._flags = pattern, flags

    def __getattr__(self, name: str) -> Any:
        member = vars(self)[name] = getattr(re.compile(self.pattern, self._flags), name)
        return member


def regex(pattern: AnyStr, flags: int = 0) -> re.Pattern[AnyStr]:
    """Has the members of a compiled pattern, but cannot be passed to the functions of `re`."""
    return cast(re.Pattern[AnyStr], _Deferred(pattern, flags))
