from typing import final

from .reading import Contents

@final
class StepStore:
    def __new__(cls, contents: Contents) -> StepStore: ...
