from typing import final

@final
class Gate: ...

@final
class Waiter: ...
