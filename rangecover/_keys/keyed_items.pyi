from typing import final

from .._items.items import Items
from .sorted_keys import Keys

CLOSED: dict[str, tuple[bool, bool]]

@final
class KeyedItems:
    def __new__(cls, keys: Keys, items: Items) -> KeyedItems: ...
