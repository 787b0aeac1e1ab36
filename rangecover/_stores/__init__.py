"""The memory behind an array, and the calls of the kernels that read and refresh it.

store.pyx    `Store`, the interface that every store fulfils
native.pyx   the store for numbers
objects.pyx  the stores for Python objects
kernels.pxd  the C++ of _kernels, declared for Cython
"""
