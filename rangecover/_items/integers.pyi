from typing import final

@final
class IntegerGuard: ...
