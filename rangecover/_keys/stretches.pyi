from typing import final

@final
class Stretches: ...
