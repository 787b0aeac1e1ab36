from .._model.numbers import Floats, Indices

def find_bases(
    cut_starts: Indices,
    groups: Indices,
    demands: Floats,
    support_starts: Indices,
    support: Indices,
    capacities: Floats,
    x: Floats,
) -> tuple[Floats, Indices]: ...
