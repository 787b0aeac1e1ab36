// Undoes begin_path.inc. The source must have defined a function `find_kernels`, which is
// registered for its CPU path when the module is loaded: see cpu.h.

}  // namespace rangecover::PATH_NAME

#if !defined(__clang__)
#pragma GCC pop_options
#elif defined(PATH_TARGET)
#pragma clang attribute pop
#endif

[[maybe_unused]] static const bool is_registered =
    rangecover::register_on_cpu_path(CPU_PATH, rangecover::PATH_NAME::find_kernels);
