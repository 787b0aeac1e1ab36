from typing import final

from .items import Items
from .keys import Keys

CLOSED: dict[str, tuple[bool, bool]]

@final
class KeyedItems:
    def __new__(cls, keys: Keys, items: Items) -> KeyedItems: ...
