// Switches the compiler to the instructions of a CPU path, and opens that path's namespace.
// end_path.inc undoes both, and path.h says how a source uses them.
//
// This is a file and not a macro, because GCC 14 and later drop whatever follows such a pragma in
// a macro.

#define PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define SWITCH_TO(features) \
    PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#else
#pragma GCC push_options
#define SWITCH_TO(features) PRAGMA(GCC target(features))
#endif

#ifdef PATH_TARGET
SWITCH_TO(PATH_TARGET)
#endif

namespace rangecover::PATH_NAME {
