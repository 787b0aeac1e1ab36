from typing import final

from .layout import Layout

@final
class GroupedLayout(Layout): ...
