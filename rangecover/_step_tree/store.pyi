from typing import final

from .._input.kinds import Array
from .._keys.key_types import KeyType
from .decimals import Numbers

@final
class Argument: ...

@final
class StepStore:
    def __new__(cls, key_type: KeyType | None, codes: Array, numbers: Numbers) -> StepStore: ...
