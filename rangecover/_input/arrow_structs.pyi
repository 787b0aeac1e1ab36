from typing import Any, NamedTuple, final

import numpy as np
from numpy.typing import NDArray

class Field(NamedTuple):
    name: str
    format: str
    extension: str
    ordered: bool
    children: list[Field]
    dictionary: Field | None

@final
class Chunk:
    length: int
    offset: int
    null_count: int
    buffer_count: int
    def child(self, index: int) -> Chunk: ...
    def dictionary(self) -> Chunk: ...
    def has_buffer(self, index: int) -> bool: ...
    def addresses(self) -> tuple[int, ...]: ...
    def text_buffers(self) -> int: ...
    def strings(
        self, buffers: NDArray[Any], starts: NDArray[Any], lengths: NDArray[Any], are_text: bool
    ) -> list[Any]: ...
    def bytes(self, index: int, start: int, stop: int) -> NDArray[np.uint8]: ...

def read_array(schema_capsule: object, array_capsule: object) -> tuple[Field, list[Chunk]]: ...
def read_stream(capsule: object) -> tuple[Field, list[Chunk]]: ...
