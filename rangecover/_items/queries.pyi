from typing import Any, final

from numpy.typing import NDArray

__pyx_capi__: dict[str, object]

@final
class Batch:
    def cancel(self) -> None: ...
    def help_with(self, totals: NDArray[Any], first: int, end: int) -> int: ...

LEAST_SHARE: int
