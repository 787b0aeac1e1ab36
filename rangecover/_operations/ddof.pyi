from .row import Row

__pyx_capi__: dict[str, object]

def check_ddof(ddof: object, row: Row) -> float: ...
