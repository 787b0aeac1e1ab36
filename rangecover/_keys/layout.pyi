from collections.abc import Sequence
from typing import Any, final

from typing_extensions import disjoint_base

from .._input.kinds import Array
from .key_types import KeyType
from .labels import Labels

__pyx_capi__: dict[str, object]

@final
class Contents:
    def __new__(
        cls,
        key_type: KeyType | None,
        codes: Array,
        values: Any,
        labels: Labels | None = None,
        label_examples: Sequence[Any] = (),
    ) -> Contents: ...
    @property
    def key_type(self) -> KeyType | None: ...
    @property
    def codes(self) -> Array: ...
    @property
    def values(self) -> Any: ...
    @property
    def labels(self) -> Labels | None: ...
    @property
    def label_examples(self) -> Sequence[Any]: ...

@disjoint_base
class Layout: ...

@final
class PlainLayout(Layout): ...
