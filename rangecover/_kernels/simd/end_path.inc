// Undoes begin_path.inc, and enters the source's `find_kernels` in `on_path`.

}  // namespace rangecover::PATH_NAME

#if !defined(__clang__)
#pragma GCC pop_options
#elif defined(PATH_TARGET)
#pragma clang attribute pop
#endif

[[maybe_unused]] static const auto is_provided =
    rangecover::on_path<decltype(rangecover::PATH_NAME::find_kernels)>[CPU_PATH] =
        rangecover::PATH_NAME::find_kernels;
