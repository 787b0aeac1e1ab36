from typing_extensions import disjoint_base

__pyx_capi__: dict[str, object]
LEAST_SHARE: int

@disjoint_base
class Ranges: ...
