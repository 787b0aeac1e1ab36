__pyx_capi__: dict[str, object]
ATTOSECONDS: dict[str, int]
