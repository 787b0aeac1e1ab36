__pyx_capi__: dict[str, object]
SAFE_WHOLE_DIGITS: int
